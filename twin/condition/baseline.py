"""The baseline period: what its readings were like, and what it adds to the maps, if any."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from models.characteristic.impeller import relative_work_slope
from models.characteristic.learnt import LearntCharacteristic, uniform_stretch
from models.characteristic.speed_line import SpeedLine
from models.characteristic.vanes import VaneEffect
from models.conversion.choice import better_conversion
from models.conversion.vendor import VendorCharacteristic
from models.conversion.vendor_lines import ConversionMethod
from models.errors import TooLittleDataError
from twin.config.compressor import CompressorSettings
from twin.config.reference import left_to_baseline, vendor_of
from twin.points.counts import require_rows
from twin.points.operating import column, inlet_of
from twin.points.screening import OK, Habits, habits_of

_MOST_ROWS = 1000


@dataclass(frozen=True)
class BaselineRecord:
    """The baseline up to `end`, from readings with that `digest`, of which `rows` were usable.

    A characteristic is learnt only from rows with no abrupt change among them. If there was one, at
    `step`, the baseline counts from `start`, which may then be later than configured.
    `conversion` and `vane_effect` are what it shows where the maps leave them open.
    """

    start: datetime
    end: datetime
    digest: str
    rows: int
    habits: Habits
    learnt: LearntCharacteristic | None = None
    step: datetime | None = None
    conversion: ConversionMethod | None = None
    vane_effect: VaneEffect | None = None

    def completed(self, vendor: VendorCharacteristic) -> VendorCharacteristic:
        """The maps, with what this baseline adds to them."""
        vendor = vendor.with_conversion(self.conversion or vendor.conversion)
        return replace(vendor, vane_effect=self.vane_effect) if self.vane_effect else vendor


def record_baseline(
    points: pd.DataFrame,
    settings: CompressorSettings,
    end: datetime,
    digest: str,
    lines: tuple[SpeedLine, ...] = (),
) -> BaselineRecord:
    """From the screened points of the period, up to `end`. `lines` are the maps'."""
    assert settings.baseline is not None
    start, minimum = settings.baseline.start, settings.screening.minimum_rows
    where = f"the baseline period ({start:%Y-%m-%d} to {end:%Y-%m-%d} UTC)"
    require_rows(points, minimum, where, settings)
    sound = points[points["status"] == OK]
    rows = sound[sound["suction_flow_m3_s"].notna()]
    chooses, learns_vanes = left_to_baseline(settings, lines)
    if len(rows) < minimum and (learns_vanes or not settings.maps):
        purpose = "to learn the guide vanes' effect" if settings.maps else "with no map"
        raise TooLittleDataError(
            f"only {len(rows)} usable rows in {where} have a flow reading, and {purpose} "
            f"{minimum} are needed; choose a period when the meter worked"
        )
    habits = habits_of(points, settings.screening)
    names = "suction_flow_m3_s", "head_j_kg", "work_j_kg"
    if settings.maps:
        record = BaselineRecord(start, end, digest, len(sound), habits)
        if len(rows) < minimum or not (chooses or learns_vanes):
            return record
        rows = rows.iloc[:: len(rows) // _MOST_ROWS + 1]
        vendor, inlet = vendor_of(settings, lines), inlet_of(rows)
        flow, head, work = (column(rows, name) for name in names)

        def with_vanes(record: BaselineRecord) -> BaselineRecord:
            if inlet.guide_vanes is None or not learns_vanes:
                return record
            drawn = vendor.with_conversion(record.conversion or vendor.conversion).lines(inlet)
            found = VaneEffect.fit(drawn, inlet.guide_vanes, flow, head, work, vendor.guide_vanes)
            return replace(record, vane_effect=found)

        record = with_vanes(record)
        if chooses and (
            method := better_conversion(record.completed(vendor), inlet, flow, head, work)
        ):
            record = with_vanes(replace(record, conversion=method))
        return record

    stretch = uniform_stretch(inlet_of(rows), *(column(rows, name) for name in names))
    step = None
    if stretch != slice(0, len(rows)):
        step = rows.index[stretch.start or stretch.stop].to_pydatetime()
        start, rows = step if stretch.start else start, rows.iloc[stretch]
    if step and len(rows) < minimum:
        raise TooLittleDataError(
            f"{where} is not uniform: head or work input steps at {step:%Y-%m-%d %H:%M} UTC, and "
            "neither side has enough rows. Look for a fault in a reading, or move the baseline"
        )
    flow, head, work = (column(rows, name) for name in names)
    slope = relative_work_slope(
        [wheel.impeller() for wheel in settings.impellers],
        *(float(np.median(values)) for values in (flow, column(rows, "speed_rpm"), work)),
    )
    learnt = LearntCharacteristic.fit(inlet_of(rows), flow, head, work, slope)
    return BaselineRecord(start, end, digest, len(sound), habits, learnt, step)
