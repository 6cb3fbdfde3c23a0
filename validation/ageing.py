"""The loss on simulated machines that differ from their map and age in every way.

python -m validation.ageing [--seeds FIRST LAST] [--power] [--spares] [--each] [--kind KIND]
    [--severity TIMES] [--washes declared|undeclared] [--outage flow|analyser] [--mishap MISHAP]
    [--duty DUTY] [--sudden HOURS] [--noisy] [--pressure-step] [--sticking WAY ROLE] [--throttle]
    [--set-right] [--neighbour any|alike|KIND] [--calculated-power] [--told]
    [--recalibrated WAY [--undeclared]] [--days DAYS] [--samples HABIT]
"""

import argparse

import pandas as pd

from models.condition.priors import CAUSES
from models.errors import TooLittleDataError
from validation.aged_plants import DAYS, KINDS, MISHAPS, plant
from validation.changing_duty import DUTIES
from validation.control_system import FORMULAS, with_calculated_power
from validation.gas_samples import HABITS, with_samples
from validation.neighbours import beside
from validation.recalibration import WAYS, with_recalibration

SCORES = ["within 0.5", "confidently wrong", "interval holds"]
# The estimate's causes that stand for each of the simulator's.
_CAUSES_OF = {
    "roughness": ["wear"],
    "blockage": ["lost_capacity"],
    "clearance": ["wear", "head_level", "lost_work"],
    "leak": ["internal_leak", "wear"],
    "flow": ["flow_measurement"],
    "discharge_temperature": ["discharge_thermometer"],
    "suction_temperature": ["suction_thermometer"],
    "discharge_pressure": ["discharge_pressure"],
    "suction_pressure": ["suction_pressure"],
    "analyser": ["gas_analysis"],
}


def knowing(kind):
    """The priors of a site that knows which causes act, though not when or how much."""
    acting = {cause for names in KINDS[kind] for name in names for cause in _CAUSES_OF[name]}
    likely = {"drifts_per_year": 5, "steps_per_year": 1.5}
    never = {"drifts_per_year": 0, "steps_per_year": 0, "creep": 0}
    return {"causes": {c: likely if c in acting else never for c in CAUSES if c != "witness"}}


def trial(
    kind, seed, told=False, neighbour=None, calculated_power=False, recalibrated=None,
    undeclared=False, samples=None, **how,
):  # fmt: skip
    simulated = plant(kind, seed, unanalysed=bool(samples), **how)
    if samples:
        simulated = with_samples(simulated, samples, seed)
    if recalibrated:
        simulated = with_recalibration(simulated, recalibrated, seed, not undeclared)
    if calculated_power:
        simulated = with_calculated_power(simulated, FORMULAS[seed % 2])
    if neighbour:
        simulated = beside(simulated, neighbour, seed)
    more = {"priors": knowing(kind)} if told else {}
    truth, has_analyser = simulated.loss_pct, "gas_tags" in simulated.settings
    case = {"kind": kind, "seed": seed, "truth": truth, "analyser": has_analyser}
    try:
        found = simulated.findings(**more)
    except TooLittleDataError as error:  # no number is a miss, but not a wrong one
        scores = dict.fromkeys(SCORES, False) | {"width": float("nan")}
        return case | {"found": str(error), **scores, "verdict": "refused", "causes": ""}
    loss = found.head_loss_pct
    outside = max(loss.low - truth, truth - loss.high)
    return case | {
        "found": loss.text(digits=2),
        "within 0.5": abs(loss.value - truth) <= 0.5,
        "confidently wrong": outside > 0.5,
        "interval holds": outside <= 0,
        "width": loss.high - loss.low,
        "verdict": found.diagnosis.verdict,
        "causes": " ".join(
            f"{e.cause}:{e.size:.1f}@{e.probability:.2f}" for e in found.diagnosis.explanations
        ),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", nargs=2, type=int, default=[800, 819])
    parser.add_argument("--kind", nargs="*", default=list(KINDS))
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--severity", type=float, default=1.0)
    parser.add_argument("--washes", choices=["declared", "undeclared"])
    parser.add_argument("--outage", choices=["flow", "analyser"])
    parser.add_argument("--mishap", choices=list(MISHAPS))
    parser.add_argument("--duty", choices=DUTIES)
    parser.add_argument("--neighbour", choices=["any", "alike", *KINDS])
    parser.add_argument("--recalibrated", choices=WAYS)
    parser.add_argument("--samples", choices=list(HABITS))
    parser.add_argument("--sudden", type=float)
    parser.add_argument("--sticking", nargs=2, metavar=("WAY", "ROLE"))
    for flag in (
        "--power",
        "--spares",
        "--noisy",
        "--pressure-step",
        "--throttle",
        "--set-right",
        "--calculated-power",
        "--undeclared",
        "--told",
        "--each",
    ):
        parser.add_argument(flag, action="store_true")
    given = parser.parse_args()
    how = {name: x for name, x in vars(given).items() if name not in ("seeds", "kind", "each")}
    table = pd.DataFrame(
        trial(kind, seed, **how)
        for kind in given.kind
        for seed in range(given.seeds[0], given.seeds[1] + 1)
    )
    for _, row in table.iterrows() if given.each else ():
        is_close, is_wrong, holds = row[SCORES]
        marks = "." if is_close else "~", "!" if is_wrong else "." if holds else "o"
        print(
            *marks, f"{row.kind} {row.seed}: {row.truth:.2f} {row.found}", row.verdict, row.causes
        )
    by_kind = table.groupby("kind", sort=False)
    print(by_kind[SCORES].sum().assign(width=by_kind["width"].median().round(1)).to_string())
    print(table.groupby("analyser")[SCORES[0]].agg(["sum", "size"]).to_string())
    print("verdicts:", table["verdict"].value_counts().to_dict())
    print(f"{len(table)} machines, in %:", (100 * table[SCORES].mean()).round(1).to_dict())


if __name__ == "__main__":
    main()
