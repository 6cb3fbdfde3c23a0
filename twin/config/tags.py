"""Which historian tags describe a compressor, and how its flow is measured."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from adapters.settings import Length, Settings, positive, unit_of
from adapters.units import Unit
from models.errors import InputError

TagName = Annotated[str, Field(min_length=1)]


def folded(tag: str) -> str:
    """The form in which two names of one tag are equal."""
    return tag.strip().casefold()


class FlagTag(Settings):
    """One reading. `formerly` has its tag's earlier names, and `spares` its other transmitters.

    In a file, these are written as a list of names, oldest first, and as a list of tables.
    """

    tag: TagName
    formerly: tuple[TagName, ...] = ()
    spares: tuple[Self, ...] = ()

    @property
    def transmitters(self) -> tuple[Self, ...]:
        return (self, *self.spares)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.formerly, self.tag)

    @model_validator(mode="before")
    @classmethod
    def _from_lists(cls, entry: Any) -> Any:
        if isinstance(entry, list) and entry and isinstance(entry[0], dict):
            entry = entry[0] | {"spares": entry[1:]}
        if isinstance(entry, dict) and isinstance(names := entry.get("tag"), list) and names:
            entry = entry | {"tag": names[-1], "formerly": names[:-1]}
        return entry


class MeasuredTag(FlagTag):
    unit: Unit


class PressureTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("pressure")]


class DifferentialTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("differential")]


class TemperatureTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("temperature")]


class SpeedTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("speed")]


class FlowTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("flow")]
    location: Literal["suction", "discharge"] = "suction"

    @model_validator(mode="after")
    def _measure_alike(self) -> Self:
        if len({(each.unit.basis, each.location) for each in self.transmitters}) > 1:
            raise InputError(
                "the flow meters must sit on one side and all give volume, mass or standard flow"
            )
        return self


class PowerTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("power")]


class TorqueTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("torque")]


class PositionTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("fraction")]


class ValveTag(PositionTag):
    """0 is shut. A position signal seldom reads exactly that."""

    shut_below_pct: Annotated[float, Field(gt=0, le=20, strict=True)] = 2.0


def is_angle(unit: Unit) -> bool:
    """Whether guide vanes are given as an angle, and not as a share of their travel."""
    return unit.name.strip().lower() not in ("%", "percent", "fraction")


class VanesTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("position")]

    @model_validator(mode="after")
    def _measure_alike(self) -> Self:
        if len({is_angle(each.unit) for each in self.transmitters}) > 1:
            raise InputError("the transmitters must all give an angle, or all a share of travel")
        return self


class MolarMassTag(MeasuredTag):
    unit: Annotated[Unit, unit_of("molar_mass")]


class GravityTag(FlagTag):
    """Molar mass over that of air, which needs no unit."""

    unit: Literal["ratio", "fraction", "1", "-", ""] = "ratio"


class Tags(Settings):
    """The `[compressors.ID.tags]` table."""

    suction_pressure: PressureTag | None = None
    suction_temperature: TemperatureTag
    discharge_pressure: PressureTag
    discharge_temperature: TemperatureTag
    speed: SpeedTag | None = None
    flow: FlowTag | None = None
    orifice_dp: DifferentialTag | None = None
    throttle_upstream_pressure: PressureTag | None = None
    throttle_closure: PositionTag | None = None
    throttle_opening: PositionTag | None = None
    surge_event: FlagTag | None = None
    power: PowerTag | None = None
    torque: TorqueTag | None = None
    molar_mass: MolarMassTag | None = None
    specific_gravity: GravityTag | None = None
    relative_humidity: PositionTag | None = None
    guide_vanes: VanesTag | None = None
    recycle_valve: ValveTag | None = None
    net_flow: FlowTag | None = None

    @property
    def meter_is_outside(self) -> bool:
        """Whether the net flow stands for the machine's own, while the recycle valve is shut."""
        return bool(self.net_flow and self.recycle_valve and not (self.flow or self.orifice_dp))

    @property
    def meter(self) -> FlowTag | None:
        """What gives the machine's own flow, unless an orifice does."""
        return self.net_flow if self.meter_is_outside else self.flow

    @property
    def has_density(self) -> bool:
        """Whether an analyser gives the gas's molar mass."""
        return bool(self.molar_mass or self.specific_gravity)

    def by_role(self) -> dict[str, FlagTag]:
        """The configured tags, by their key in the table."""
        return {role: tag for role, tag in self if tag is not None}

    def doubled(self) -> list[str]:
        """The roles that have several transmitters."""
        return [role for role, entry in self.by_role().items() if entry.spares]

    @model_validator(mode="after")
    def _one_tag_for_each_thing(self) -> Self:
        for first, second in (
            ("flow", "orifice_dp"),
            ("throttle_closure", "throttle_opening"),
            ("power", "torque"),
            ("molar_mass", "specific_gravity"),
        ):
            if getattr(self, first) and getattr(self, second):
                raise InputError(f"{first} and {second} are both given; keep one of them")
        roles: dict[str, str] = {}
        for role, entry in self.by_role().items():
            for name in (name for each in entry.transmitters for name in each.names):
                if other := roles.get(folded(name)):
                    where = f"twice for {role}" if other == role else f"for both {other} and {role}"
                    raise InputError(f"tag {name!r} is given {where}; correct one of them")
                roles[folded(name)] = role
        return self


class OrificeSettings(Settings):
    """An ISO 5167 plate. The flange's transmitter is downstream of one at suction, and
    upstream of one at discharge."""

    location: Literal["suction", "discharge"]
    pipe_diameter: Length
    bore: Length
    taps: Literal["corner", "flange", "D"]
    viscosity: Annotated[float, positive("viscosity")] | None = None

    @model_validator(mode="after")
    def _bore_fits_the_pipe(self) -> Self:
        if not 0.1 <= (ratio := self.bore / self.pipe_diameter) <= 0.8:
            raise InputError(
                f"bore over pipe_diameter is {ratio:.3g}, far from the 0.1 to 0.75 of ISO 5167; "
                "check both values and their units"
            )
        return self
