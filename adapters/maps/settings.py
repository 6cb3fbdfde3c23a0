"""A `[[compressors.ID.maps]]` table: where a map is, its units and what it was drawn for."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from adapters.settings import (
    GasTable,
    Pressure,
    RelativePath,
    Settings,
    Speed,
    Temperature,
    positive,
    unit_of,
)
from adapters.units import Unit
from models.errors import InputError

HEAD_FORMS = ("head", "isentropic_head", "pressure_ratio", "discharge_pressure")
EFFICIENCY_FORMS = ("efficiency", "isentropic_efficiency", "discharge_temperature", "power")


def _ratio(name: object) -> Unit:
    if str(name).strip().lower() not in ("ratio", "fraction", "-", "1", ""):
        raise InputError(f"{name!r} is not the unit of a pressure ratio; write 'ratio'")
    return Unit("ratio", 1.0)


class MapUnits(Settings):
    """The unit of each quantity. The keys also say in which form head and efficiency come."""

    speed: Annotated[Unit, unit_of("speed")] = Unit("rpm", 1.0)
    flow: Annotated[Unit, unit_of("flow")]
    head: Annotated[Unit | None, unit_of("head")] = None
    isentropic_head: Annotated[Unit | None, unit_of("head")] = None
    pressure_ratio: Annotated[Unit | None, PlainValidator(_ratio)] = None
    discharge_pressure: Annotated[Unit | None, unit_of("pressure")] = None
    efficiency: Annotated[Unit | None, unit_of("fraction")] = None
    isentropic_efficiency: Annotated[Unit | None, unit_of("fraction")] = None
    discharge_temperature: Annotated[Unit | None, unit_of("temperature")] = None
    power: Annotated[Unit | None, unit_of("power")] = None

    @model_validator(mode="after")
    def _names_one_form_of_each(self) -> Self:
        for forms in HEAD_FORMS, EFFICIENCY_FORMS:
            given = [form for form in forms if getattr(self, form) is not None]
            if len(given) != 1:
                raise InputError(
                    f"give the unit of exactly one of {', '.join(forms)}; "
                    f"found {' and '.join(given) or 'none'}"
                )
        return self

    @property
    def forms(self) -> tuple[str, str]:
        """The quantity that stands for head, and the one that stands for efficiency."""
        head, efficiency = (
            form for form in HEAD_FORMS + EFFICIENCY_FORMS if getattr(self, form) is not None
        )
        return head, efficiency

    def of(self, quantity: str) -> Unit:
        unit: Unit = getattr(self, quantity)
        return unit


class MapSettings(Settings):
    """One vendor map: one or more speed lines for one gas and suction state."""

    file: RelativePath | None = None
    head_file: RelativePath | None = None
    efficiency_file: RelativePath | None = None
    units: MapUnits
    suction_pressure: Pressure
    suction_temperature: Temperature
    gas: GasTable
    speed: Speed | None = None
    decimal: Literal[".", ","] | None = None
    mechanical_loss: Annotated[float | None, positive("power")] = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        exports = (self.head_file is not None) + (self.efficiency_file is not None)
        if exports != (0 if self.file else 2):
            raise InputError(
                "give either file (a table), or head_file and efficiency_file (Engauge exports)"
            )
        if self.mechanical_loss is not None and self.units.power is None:
            raise InputError("mechanical_loss is taken off a map's power; this map has no power")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that hold the map."""
        return tuple(path for path in (self.file, self.head_file, self.efficiency_file) if path)
