"""The `[compressors.ID]` table."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from adapters.maps import MapSettings
from adapters.settings import Duration, GasTable, Moment, Settings, Speed
from models.errors import InputError
from twin.config.advice import OperatingLimits, WashSettings
from twin.config.gas import GasSamples, GasTags, OwnGas, gas_faults, tagged_too
from twin.config.geometry import ImpellerSettings
from twin.config.limits import AlertLimits, ScreeningSettings
from twin.config.priors import PriorSettings
from twin.config.surge import SurgeSettings
from twin.config.tags import FlagTag, OrificeSettings, TagName, Tags, folded, is_angle
from twin.config.throttle import ThrottleSettings


class Period(Settings):
    start: Moment
    end: Moment

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end <= self.start:
            raise InputError(
                f"end ({self.end:%Y-%m-%d %H:%M} UTC) is not after start "
                f"({self.start:%Y-%m-%d %H:%M} UTC); swap or correct them"
            )
        return self


class Maintenance(Settings):
    """Work that restores the machine. No fit and no trend runs across it."""

    time: Moment
    kind: Literal["wash", "overhaul"]


class Recalibration(Settings):
    """Instruments that were calibrated or replaced, and read true from then on."""

    time: Moment
    tags: Annotated[tuple[TagName, ...], Field(min_length=1)]

    def includes(self, *names: str) -> bool:
        return not {*map(folded, names)}.isdisjoint(map(folded, self.tags))


class CompressorSettings(Settings):
    """One compressor, or one instrumented section of a train. All quantities are in SI."""

    stages: Annotated[int, Field(ge=1, le=20, strict=True)] | None = None
    impellers: tuple[ImpellerSettings, ...] = ()
    window: Duration = timedelta(days=7)
    baseline: Period | None = None
    speed: Speed | None = None
    gas_tags: GasTags = Field(default_factory=dict)  # before `gas`, whose meaning depends on it
    gas: OwnGas | None = None
    gas_samples: GasSamples = ()
    light_gas: GasTable | None = None
    heavy_gas: GasTable | None = None
    water: Literal["saturated"] | None = None
    tags: Tags
    orifice: OrificeSettings | None = None
    maps: tuple[MapSettings, ...] = ()
    maintenance: tuple[Maintenance, ...] = ()
    recalibrations: tuple[Recalibration, ...] = ()
    flow_meter_recalibrated: Moment | None = None
    throttle: ThrottleSettings = ThrottleSettings()
    surge: SurgeSettings = SurgeSettings()
    screening: ScreeningSettings = ScreeningSettings()
    alerts: AlertLimits = AlertLimits()
    priors: PriorSettings = PriorSettings()
    neighbours: Annotated[tuple[str, ...], Field(max_length=4)] = ()
    wash: WashSettings | None = None
    limits: OperatingLimits = OperatingLimits()

    @property
    def has_analyser(self) -> bool:
        return bool(self.gas_tags) or self.tags.has_density

    @property
    def usual_gas(self) -> dict[str, float] | None:
        """`gas`, unless that has only the components which `gas_tags` lacks."""
        is_whole = not self.gas_tags or tagged_too(self.gas or {}, self.gas_tags)
        return self.gas if is_whole else None

    @property
    def is_wet(self) -> bool:
        """Whether the gas's water follows from the suction state."""
        return bool(self.water or self.tags.relative_humidity)

    @property
    def has_fixed_gas(self) -> bool:
        return not (self.has_analyser or self.gas_samples or self.is_wet)

    @property
    def flow_location(self) -> Literal["suction", "discharge"]:
        """Where the flow element sits."""
        element = self.orifice or self.tags.meter
        return element.location if element else "suction"

    def last_maintenance(self, before: datetime, kind: str | None = None) -> datetime | None:
        """When the latest declared work (of one `kind`, or of any) before a time took place."""
        times = [w.time for w in self.maintenance if w.time < before and kind in (None, w.kind)]
        return max(times, default=None)

    @property
    def recalibration_times(self) -> list[datetime]:
        times = (each.time for each in self.recalibrations)
        return [*times, *filter(None, [self.flow_meter_recalibrated])]

    @property
    def sample_times(self) -> list[datetime]:
        return [sample.time for sample in self.gas_samples]

    def recalibrations_of(self, *entries: FlagTag | None) -> list[datetime]:
        """The times at which a transmitter of any of these readings was recalibrated, in order."""
        names = _names(entries)
        return sorted(work.time for work in self.recalibrations if work.includes(*names))

    @property
    def work_times(self) -> list[datetime]:
        """Of all that was declared, on the machine, its instruments or its gas. No window spans
        one."""
        maintained = (work.time for work in self.maintenance)
        return [*self.recalibration_times, *self.sample_times, *maintained]

    def after_work(self, start: datetime, until: datetime) -> datetime:
        """Where a window begins, once it is cut at the last declared work within it."""
        return max([start, *(time for time in self.work_times if time < until)])

    @model_validator(mode="after")
    def _recalibrates_its_own(self) -> Self:
        own = [*_names(self.tags.by_role().values()), *self.gas_tags.values()]
        known = set(map(folded, own))
        for tag in (tag for each in self.recalibrations for tag in each.tags):
            if folded(tag) not in known:
                raise InputError(
                    f"recalibrations has {tag!r}, which is none of this compressor's tags; "
                    f"choose from {', '.join(map(repr, own))}"
                )
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        tags = self.tags
        vanes = [tags.guide_vanes.unit] if tags.guide_vanes else []
        vanes += [table.units.guide_vanes for table in self.maps if table.units.guide_vanes]
        valve = tags.throttle_closure or tags.throttle_opening
        faults = {
            'give either a speed tag or a fixed speed = "10250 rpm", not both or neither': bool(
                self.speed
            )
            == bool(tags.speed),
            "gas_samples is for a gas with no analyser; declare a check of the analyser under "
            "recalibrations": bool(self.gas_samples) and self.has_analyser,
            "tags.orifice_dp and the orifice table go together; add the missing one": bool(
                self.orifice
            )
            != bool(tags.orifice_dp),
            "with no maps the characteristic is learnt from history; add "
            "baseline = { start = ..., end = ... }": not (self.maps or self.baseline),
            "with no maps a flow is needed; add tags.flow or tags.orifice_dp or, for a meter "
            "outside the recycle loop, tags.net_flow and tags.recycle_valve": not (
                self.maps or tags.meter or tags.orifice_dp
            ),
            "tags.suction_pressure is missing; add it or, if the only transmitter is before the "
            "throttle, give throttle_upstream_pressure, throttle_closure, a flow and "
            "throttle.coefficients": not tags.suction_pressure
            and not (
                tags.throttle_upstream_pressure
                and valve
                and (tags.flow or tags.orifice_dp)
                and self.throttle.coefficients
            ),
            "tags.guide_vanes and the maps' units.guide_vanes must all be angles, or all shares "
            "of travel": len(set(map(is_angle, vanes))) > 1,
            "surge.test holds for one setting of the vanes, so it cannot go with "
            "tags.guide_vanes; remove the test": bool(self.surge.test and tags.guide_vanes),
            f"stages is {self.stages}, but {len(self.impellers)} impellers are listed; "
            "list all of them or none": bool(self.impellers)
            and self.stages not in (None, len(self.impellers)),
        }
        ends = {"light_gas": self.light_gas, "heavy_gas": self.heavy_gas}
        found = [*gas_faults(self.gas, self.gas_tags, ends, self.water, tags)]
        if found := found + [message for message, is_so in faults.items() if is_so]:
            raise InputError("\n".join(found))
        return self


def _names(entries: Iterable[FlagTag | None]) -> list[str]:
    """Of all the transmitters of these readings, with their former ones."""
    readings = (each for entry in entries if entry for each in entry.transmitters)
    return [name for each in readings for name in each.names]
