"""Curves of a configured plant: a compressor's map or version, its throttle, and whole trains."""

from adapters.registry import CHAMPION
from models.errors import InputError
from models.throttle.law import ThrottleLaw
from twin.config.plant import Config
from twin.config.reference import vendor_of
from twin.curves.line import Machine
from twin.store.champion_lag import warn_of_lag
from twin.store.reading import Store
from twin.throttle import ThrottleState
from twin.version import TwinVersion


def load_machine(config: Config, compressor: str, version: int | str | None = None) -> Machine:
    """A stored version, by number or alias; with none, the vendor's map."""
    settings = config.compressor(compressor)
    if version is not None:
        with Store(config) as store:
            found = store.version(compressor, version)
            if str(version).strip().removeprefix("@") == CHAMPION:
                warn_of_lag(store, found.findings)
            return found
    if not settings.maps:
        raise InputError(
            f"{compressor} has no vendor map; run twin adapt, and ask for the curve that it learnt "
            "with --version champion"
        )
    return vendor_of(settings)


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


def load_sections(config: Config, name: str, as_drawn: bool = False) -> dict[str, Machine]:
    """Each section's champion; its map if it has no champion, or if `as_drawn`."""
    names = [section.compressor for section in config.train(name).sections]
    with Store(config) as store:
        champions = {name: None if as_drawn else store.champion(name) for name in names}
        for champion in filter(None, champions.values()):
            warn_of_lag(store, champion.findings)
    return {name: champions[name] or load_machine(config, name) for name in names}
