"""A version of one compressor's twin: all that a prediction needs, as a frozen value."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar, cast

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from models.arrays import Floats
from models.characteristic.ageing import Deformed
from models.characteristic.shape_error import ShapeError
from models.conversion.vendor import VendorCharacteristic
from models.errors import InputError
from twin.version.baseline import Baseline, Reference
from twin.version.course import Course
from twin.version.findings import Findings
from twin.version.prediction import predict

FORMAT_VERSION = 2
Stored = TypeVar("Stored")


@dataclass(frozen=True)
class TwinVersion:
    """The findings of one night, and the reference characteristic that they deform.

    `wear` is Bykov's loss since the baseline, as a fraction of the reference's head, and `ageing`
    the machine's other causes. `residual` is what these lately left of ln(head) and ln(work): too
    slight or too new to count as loss, but it helps to predict. In format 1, all loss is Bykov's.
    """

    findings: Findings
    reference: Reference
    baseline_fit: Baseline | None = None
    wear: float | None = None
    ageing: dict[str, float] = field(default_factory=dict)
    shape_error: ShapeError | None = None
    course: Course | None = None
    residual: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(
        cls, findings: Findings, present: Deformed, course: Course, residual: Floats
    ) -> "TwinVersion":
        wear = float(present.loss) + findings.calibration.head_offset_pct.value / 100
        ageing = {cause: float(size) for cause, size in present.ageing.items()}
        reference = cast(Reference, present.reference)
        head, work = residual.tolist()
        return cls(findings, reference, None, wear, ageing, present.error, course, (head, work))

    def with_points(self, load: Callable[[], pd.DataFrame | None]) -> "TwinVersion":
        """The same value, which also knows where its window's rows are, for a plot."""
        copy = replace(self)
        vars(copy)["_load_points"] = load
        return copy

    def points(self) -> pd.DataFrame | None:
        """The window's rows, if the version comes from a store or from `twin.fit`."""
        return cast(pd.DataFrame | None, vars(self).get("_load_points", lambda: None)())

    @property
    def has_map(self) -> bool:
        """Whether the reference is a vendor's map, rather than learnt from the baseline."""
        return isinstance(self.reference, VendorCharacteristic)

    @property
    def baseline(self) -> Deformed:
        """The characteristic as the machine stood at baseline."""
        offset = -self.findings.calibration.head_offset_pct.value / 100
        return Deformed(self.reference, offset, error=self.shape_error)

    @property
    def present(self) -> Deformed:
        """The characteristic with all of the machine's causes as they stand."""
        offset, wear = self.baseline.loss, self.wear
        lost = (1 - offset) * self.findings.head_loss_pct.value / 100 if wear is None else wear
        aged = Deformed(self.reference, offset + lost, self.ageing, self.shape_error)
        return aged.raised(*self.residual)

    def predict(self, conditions: pd.DataFrame) -> pd.DataFrame:
        """Head, efficiency, discharge state, power and surge margin for each row.

        The columns are `suction_pressure_pa`, `suction_temperature_k`, `speed_rpm` and
        `suction_flow_m3_s` (true flow at the flange). Optional `gas_<component>` columns replace
        the window's gas. With `closure_pct`, the pressure is the one before the throttle.
        `guide_vanes_deg` or `guide_vanes_pct`, as the tag has them, replaces the window's setting.
        `extrapolated` marks rows beyond what is known; a row with no answer is NaN.
        """
        return predict(self.present, self.reference, self.findings, conditions)

    def description(self) -> str:
        """What this version found, in two sentences."""
        found = self.findings
        origin = "its baseline" if found.calibration.start else "the vendor's map"
        verdict = {
            "healthy": "No wear stands out",
            "wear": "The loss is the machine's own",
            "unclear": "The data cannot tell whether the machine has worn",
            "instrument": "An instrument is suspect",
        }[found.diagnosis.verdict]
        if found.diagnosis.verdict in ("wear", "instrument"):
            verdict += f" (likeliest: {found.diagnosis.explanations[0].cause.replace('_', ' ')})"
        if (margin := found.surge.min_margin_pct) is not None:
            line = "the surge line" if self.has_map else "the baseline's lowest stable flow"
            verdict += f", and the lowest sustained margin to {line} was {margin:.0f} %"
        return (
            f"Head loss {found.head_loss_pct.text('%')} and efficiency loss "
            f"{found.efficiency_loss_pts.text('points')} against {origin}, for {found.compressor} "
            f"until {found.until:%Y-%m-%d %H:%M} UTC. {verdict}."
        )

    def to_json(self) -> str:
        return _dump(TwinVersion, self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies, and worker processes, get the value without the tables cached on it."""
        return TwinVersion.from_json, (self.to_json(),)

    @classmethod
    def from_json(cls, text: str | bytes) -> "TwinVersion":
        return _load(cls, text)


def findings_to_json(findings: Findings) -> str:
    return _dump(Findings, findings)


def findings_from_json(text: str | bytes) -> Findings:
    return _load(Findings, text)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _dump(kind: type, value: object) -> str:
    fields = _adapter(kind).dump_python(value, mode="json")
    return json.dumps({"format_version": FORMAT_VERSION, **fields}, allow_nan=False)


def _load(kind: type[Stored], text: str | bytes) -> Stored:
    try:
        fields = json.loads(text)
        stored_as = fields.pop("format_version")
        if stored_as > FORMAT_VERSION:
            raise InputError(
                f"this version has format {stored_as}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade compressor-twin"
            )
        loaded: Stored = _adapter(cast(type, kind)).validate_python(fields)
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, AttributeError) as error:
        first_lines = " ".join(str(error).splitlines()[:2])
        raise InputError(f"this is not a twin version, or it is damaged: {first_lines}") from None
    return loaded
