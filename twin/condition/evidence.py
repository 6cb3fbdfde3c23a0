"""The half-days, with this compressor's instruments and witnesses, as the estimator's dataset."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from models.arrays import Floats
from models.condition.residuals import QUANTITIES
from twin.condition.calculated_power import without_calculated_power
from twin.condition.comparisons import add_witnesses
from twin.condition.gas_samples import as_at_baseline, is_sampled
from twin.condition.gauge import between_jumps
from twin.condition.half_days import INLET
from twin.condition.instruments import Instruments, vanes_unit
from twin.condition.offsets import without_offsets
from twin.config.compressor import CompressorSettings
from twin.points.operating import column
from twin.points.readings import VANES


def evidence_of(
    half_days: pd.DataFrame,
    settings: CompressorSettings,
    neighbours: Mapping[str, CompressorSettings],
) -> xr.Dataset:
    half_days = without_calculated_power(between_jumps(half_days))
    found = Instruments(half_days, settings)
    add_witnesses(found, settings, neighbours)
    instruments, witnesses, count = found.each, found.witnesses, len(half_days)
    traces = np.zeros((count, len(witnesses), len(instruments)))
    terms = np.zeros((count, len(witnesses), max((len(x.terms) for x in witnesses), default=1)))
    for place, instrument in enumerate(instruments):
        for number, trace in instrument.seen.items():
            traces[:, number, place] = trace
    for number, witness in enumerate(witnesses):
        for place, term in enumerate(witness.terms):
            terms[:, number, place] = term
    plain = [
        "rows",
        "flow_spread",
        "suction_flow_m3_s",
        "power_flow_m3_s",
        "head_j_kg",
        "work_j_kg",
        *([VANES] if VANES in half_days else []),
    ]
    gas, restated = as_at_baseline(half_days, settings)
    matched = without_offsets(half_days, found.offsets + restated.T)
    values = np.reshape([witness.values for witness in witnesses], (-1, count)).T

    def by_time(each: Sequence[Floats | float]) -> tuple[tuple[str, str], Floats]:
        return ("time", "instrument"), np.array([np.broadcast_to(x, count) for x in each]).T

    return xr.Dataset(
        {name: ("time", column(matched, name)) for name in (*plain, *INLET)}
        | {
            "day": ("time", half_days["day"].fillna(half_days["rest_day"]).to_numpy()),
            "gas": (("time", "component"), np.array(list(gas.values())).T),
            "effect": (
                ("time", "instrument", "quantity"),
                np.array([(each.effect * each.share).T for each in instruments]).transpose(1, 0, 2),
            ),
            "restated": (("time", "quantity"), restated),
            "is_sampled": ("time", is_sampled(half_days, settings)),
            "duty": by_time([each.duty for each in instruments]),
            "guess": by_time([each.guess for each in instruments]),
            "cause": ("instrument", [each.cause for each in instruments]),
            "tag": ("instrument", [each.tag for each in instruments]),
            "odds": ("instrument", [each.odds for each in instruments]),
            "silent_since": ("instrument", [found.silent.get(x.tag, np.nan) for x in instruments]),
            "is_unmatched": ("instrument", [each.is_unmatched for each in instruments]),
            "is_zero": ("instrument", [each.is_zero for each in instruments]),
            "ages_along": ("instrument", [each.ages_along for each in instruments]),
            "witness_value": (("time", "witness"), values),
            "witness_noise": ("witness", np.array([witness.noise for witness in witnesses])),
            "witness_trace": (("time", "witness", "instrument"), traces),
            "witness_term": (("time", "witness", "term"), terms),
        },
        {"component": list(gas), "quantity": list(QUANTITIES)},
        {"has_analyser": settings.has_analyser, "vanes_unit": vanes_unit(settings)},
    )
