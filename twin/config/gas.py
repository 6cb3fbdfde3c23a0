"""The keys that say what gas a compressor handles."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from adapters.settings import GasTable, Moment, Settings, parse_gas
from models.errors import InputError
from models.thermo.components import molar_mass
from models.thermo.names import canonical_name, is_lump
from twin.config.tags import TagName, Tags


def _by_component(gas_tags: dict[str, str]) -> dict[str, str]:
    """By canonical name. A lump beside its lightest member, as C5+ beside nC5, keeps its own."""
    tags: dict[tuple[str, bool], tuple[str, str]] = {}
    for name, tag in gas_tags.items():
        if (entry := (canonical_name(name), is_lump(name))) in tags:
            raise InputError(f"{name!r} names {entry[0]} a second time; keep one of them")
        if any(tag == other for _, other in tags.values()):
            raise InputError(f"tag {tag!r} is given for two components; correct one of them")
        tags[entry] = name, tag
    return {
        name if lump and (component, False) in tags else component: tag
        for (component, lump), (name, tag) in tags.items()
    }


def _whole_or_fixed(table: object, info: ValidationInfo) -> dict[str, float]:
    """A whole gas as fractions; or, beside `gas_tags`, the untagged components as they are."""
    tagged = info.data.get("gas_tags")  # None if they were refused
    if tagged == {} or not isinstance(table, dict) or tagged_too(table, tagged or {}):
        try:
            return parse_gas(table)
        except InputError as error:
            if not tagged or not isinstance(table, dict):
                raise
            both = ", ".join(tagged_too(table, tagged))
            raise InputError(f"gas_tags has {both} too, so this is a whole gas: {error}") from None
    shares: dict[str, float] = {}
    for name, share in table.items():
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share < 100:
            raise InputError(f"{name} = {share!r} is not a mole fraction or percentage")
        shares[canonical_name(name)] = shares.get(canonical_name(name), 0.0) + share
    return shares


GasTags = Annotated[dict[str, TagName], AfterValidator(_by_component)]
OwnGas = Annotated[dict[str, float], BeforeValidator(_whole_or_fixed)]


class GasSample(Settings):
    """A lab's analysis of the gas at that `time`. It stands until the next."""

    time: Moment
    gas: GasTable


def _in_order(samples: tuple[GasSample, ...]) -> tuple[GasSample, ...]:
    ordered = sorted(samples, key=lambda sample: sample.time)
    for one, other in pairwise(ordered):
        if one.time == other.time:
            raise InputError(f"two samples are of {one.time:%Y-%m-%d %H:%M} UTC; keep one of them")
    return tuple(ordered)


GasSamples = Annotated[tuple[GasSample, ...], AfterValidator(_in_order)]


def tagged_too(gas: Mapping[str, object], gas_tags: Mapping[str, str]) -> list[str]:
    """The components of a gas that also have a tag."""
    return sorted(set(map(canonical_name, gas)) & set(map(canonical_name, gas_tags)))


def gas_faults(
    gas: Mapping[str, float] | None,
    gas_tags: Mapping[str, str],
    ends: Mapping[str, Mapping[str, float] | None],
    water: str | None,
    tags: Tags,
) -> Iterator[str]:
    """Keys that are missing or contradict each other. `ends` has the light and the heavy gas."""
    if not (gas or gas_tags):
        yield "give gas or gas_tags" + "; a density analyser needs the usual gas" * tags.has_density
    if (both := tagged_too(gas or {}, gas_tags)) and not tags.has_density:
        yield (
            f"gas and gas_tags both give {', '.join(both)}; beside gas_tags, gas lists only the "
            "components that have no tag"
        )
    if water and tags.relative_humidity:
        yield "water and tags.relative_humidity are both given; keep one of them"
    if water or tags.relative_humidity:
        key = "water" if water else "tags.relative_humidity"
        if "Water" in gas_tags:
            yield f"{key} and gas_tags both give the water; keep one of them"
        elif not gas_tags and set(gas or {}) == {"Water"}:
            yield f"gas is all water, so {key} has no meaning; list the dry gas"
    for (key, end), sign in zip(ends.items(), (-1, 1), strict=True):
        if end and not tags.has_density:
            yield f"{key} needs tags.molar_mass or tags.specific_gravity; add one, or remove it"
        elif end and gas and not gas_tags and sign * (molar_mass(end) - molar_mass(gas)) <= 0:
            yield (
                f"{key} has {1e3 * molar_mass(end):.4g} kg/kmol and gas {1e3 * molar_mass(gas):.4g}"
                "; gas must lie between light_gas and heavy_gas"
            )
