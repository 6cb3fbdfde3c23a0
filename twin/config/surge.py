"""The `[compressors.ID.surge]` table."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from adapters.settings import Duration, GasTable, Moment, Pressure, Settings, Temperature
from adapters.units import Basis, parse_unit, split_quantity
from models.errors import InputError


@dataclass(frozen=True)
class Flow:
    """A flow in m³/s at the suction flange, kg/s or mol/s, as `basis` says."""

    value: float
    basis: Basis | None


def _flow(text: object) -> Flow:
    number, name = split_quantity(text, "flow")
    if number <= 0:
        raise InputError(f"{text!r} must be above zero")
    unit = parse_unit(name, "flow")
    return Flow(unit.to_si(number), unit.basis)


class SurgeTest(Settings):
    """The last stable point of a surge test, on any gas and at any speed."""

    gas: GasTable
    suction_pressure: Pressure
    suction_temperature: Temperature
    discharge_pressure: Pressure
    discharge_temperature: Temperature
    flow: Annotated[Flow, PlainValidator(_flow)]

    @model_validator(mode="after")
    def _is_a_compression(self) -> Self:
        pressure_ratio = self.discharge_pressure / self.suction_pressure
        temperature_ratio = self.discharge_temperature / self.suction_temperature
        if not 1 < temperature_ratio < pressure_ratio:
            raise InputError(
                f"a pressure ratio of {pressure_ratio:.3f} with a temperature ratio of "
                f"{temperature_ratio:.3f} is not a compression; check the four values and units"
            )
        return self


class SurgeSettings(Settings):
    """What is known of surge beside the map, and how far the alarm line may move left."""

    events: tuple[Moment, ...] = ()
    ignored_events: tuple[Moment, ...] = ()
    accepted_left_shift_pct: Annotated[float, Field(ge=0, le=50, strict=True)] = 0.0
    sustained: Duration = timedelta(minutes=15)
    stable_for: Duration = timedelta(hours=1)
    beta: Annotated[float, Field(ge=-5, le=5, strict=True)] | None = None
    test: SurgeTest | None = None
