"""Curves of a configured plant: a compressor's map or version, its throttle, and whole trains."""

from collections.abc import Mapping
from dataclasses import dataclass

from adapters.maps import read_map
from adapters.settings import nearest
from models.arrays import Flags, Floats
from models.characteristic import VendorCharacteristic
from models.errors import InputError
from models.lines import Inlet, Lines
from models.throttle import ThrottleLaw
from models.train import Train, TrainCurve
from twin.config.plant import Config
from twin.config.trains import TrainSettings
from twin.curves.line import Machine
from twin.store import Store
from twin.throttle import ThrottleState
from twin.version import TwinVersion


def load_machine(config: Config, compressor: str, version: int | str | None = None) -> Machine:
    """A stored version, by number or alias; with none, the vendor's map."""
    settings = config.compressor(compressor)
    if version is not None:
        with Store(config) as store:
            return store.version(compressor, version)
    if not settings.maps:
        raise InputError(
            f"{compressor} has no vendor map; run twin adapt, and ask for the curve that it learnt "
            "with --version champion"
        )
    lines = [line for table in settings.maps for line in read_map(table)]
    wheels = tuple(wheel.impeller() for wheel in settings.impellers)
    return VendorCharacteristic.fit(lines, settings.stages, wheels)


def load_throttle(
    config: Config, compressor: str, machine: Machine
) -> ThrottleState | ThrottleLaw | None:
    """The throttle that the version fitted; else the configured one; else the champion's."""
    configured = config.compressor(compressor).throttle
    if isinstance(machine, TwinVersion):
        fitted = machine.findings.throttle
        is_fitted = fitted is not None and fitted.law.closures
        return configured.law() if configured.coefficients and not is_fitted else fitted
    if configured.coefficients:
        return configured.law()
    with Store(config) as store:
        champion = store.champion(compressor)
    return champion.findings.throttle if champion else None


def train_settings(config: Config, name: str) -> TrainSettings:
    if name not in config.trains:
        raise InputError(
            f"there is no train {name!r} in the configuration; {nearest(name, list(config.trains))}"
        )
    settings: TrainSettings = config.trains[name]
    return settings


def load_sections(config: Config, name: str, as_drawn: bool = False) -> dict[str, Machine]:
    """Each section's champion; its map if it has no champion, or if `as_drawn`."""
    names = [section.compressor for section in train_settings(config, name).sections]
    with Store(config) as store:
        champions = {name: None if as_drawn else store.champion(name) for name in names}
    return {name: champions[name] or load_machine(config, name) for name in names}


def train_curve(
    settings: TrainSettings,
    machines: Mapping[str, Machine],
    gas: Mapping[str, float],
    suction_pressure: float,
    suction_temperature: float,
    speed: float,
) -> TrainCurve:
    """A train's overall line. A version's section surges where its evidence says."""
    sections = []
    for section in settings.sections:
        machine = machines[section.compressor]
        sections.append(
            section.section(_AsFound(machine) if isinstance(machine, TwinVersion) else machine)
        )
    return Train(sections).curve(gas, suction_pressure, suction_temperature, speed)


@dataclass(frozen=True)
class _AsFound:
    version: TwinVersion

    def lines(self, inlet: Inlet) -> "_FoundLines":
        return _FoundLines(self.version, self.version.present.lines(inlet))


@dataclass(frozen=True, eq=False)
class _FoundLines:
    """A version's lines, from the surge flow that its evidence shows."""

    version: TwinVersion
    present: Lines

    @property
    def surge_flow(self) -> Floats:
        return self.present.surge_flow * (1 + self.version.findings.surge.position_pct / 100)

    @property
    def choke_flow(self) -> Floats:
        return self.present.choke_flow

    @property
    def optimum_flow(self) -> Floats:
        return self.present.optimum_flow

    @property
    def extrapolated(self) -> Flags:
        return self.present.extrapolated

    def head(self, flow: Floats) -> Floats:
        return self.present.head(flow) * self.version.findings.surge.head_factor(flow, self.present)

    def work(self, flow: Floats) -> Floats:
        return self.present.work(flow)
