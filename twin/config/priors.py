"""The `[priors]` table, and the `[compressors.ID.priors]` that overrides it key by key."""

from typing import Annotated

from pydantic import AfterValidator, Field

from adapters.settings import Settings, nearest
from models.condition.priors import CAUSES, Priors
from models.errors import InputError

_Rate = Annotated[float, Field(ge=0, le=100, strict=True)]
_Size = Annotated[float, Field(gt=0, le=50, strict=True)]


class CauseSettings(Settings):
    size: _Size | None = None
    material: _Size | None = None
    drifts_per_year: _Rate | None = None
    steps_per_year: _Rate | None = None
    creep: _Rate | None = None
    with_duty: _Rate | None = None


def _cause(name: str) -> str:
    if name not in CAUSES:
        raise InputError(f"{name!r} is not a cause; {nearest(name, list(CAUSES))}")
    return name


def _with_duties(causes: dict[str, CauseSettings]) -> dict[str, CauseSettings]:
    have = [name for name, prior in CAUSES.items() if prior.with_duty]
    for name, given in causes.items():
        if given.with_duty and name not in have:
            raise InputError(f"{name} follows no duty; `with_duty` is for {', '.join(have)}")
    return causes


_Causes = dict[Annotated[str, AfterValidator(_cause)], CauseSettings]


class PriorSettings(Settings):
    """What is left out keeps the value in `models/condition/priors.py`."""

    causes: Annotated[_Causes, AfterValidator(_with_duties)] = Field(default_factory=dict)
    map_error_pct: _Size | None = None
    learnt_error_pct: _Size | None = None
    converted_error_pct: _Size | None = None
    map_optimum_pct: _Size | None = None
    learnt_optimum_pct: _Size | None = None
    trace_error_pct: _Size | None = None
    course_error_pct: _Size | None = None
    cycle_error_pct: _Size | None = None
    gas_wander_pct: _Size | None = None
    stated_gas_pct: _Size | None = None
    left_by_maintenance_pct: _Size | None = None
    outlasting_odds: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None

    def priors(self) -> Priors:
        changed = {
            name: CAUSES[name].overridden(given.model_dump(exclude_none=True))
            for name, given in self.causes.items()
        }
        return Priors(
            {**CAUSES, **changed}, **self.model_dump(exclude={"causes"}, exclude_none=True)
        )
