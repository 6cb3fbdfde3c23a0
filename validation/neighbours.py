"""Two aged plants side by side, on one suction header and one analyser."""

from dataclasses import replace

import numpy as np

from validation.aged_plants import KINDS, plant

NAME = "K-2"


def beside(ours, kind, seed):
    """`ours` with a neighbour of that `kind`, or of "any"; or with one that ages "alike", at 0.5 to
    1.5 times our rate, and has sound instruments."""
    random = np.random.default_rng([seed, round(1e6 * ours.history.iloc[0, 0])])
    ageing = {}
    if kind == "any":
        kind = random.choice([*KINDS])
    elif kind == "alike":
        kind, rate = "healthy", random.uniform(0.5, 1.5)
        ageing = {name: rate * course for name, course in ours.header.ageing.items()}
    theirs = plant(kind, seed + 1_000_000, header=replace(ours.header, ageing=ageing))
    own = {role: f"{NAME} {role}" for role in theirs.settings["tags"]}
    tags = {role: entry | {"tag": own[role]} for role, entry in theirs.settings["tags"].items()}
    return replace(
        ours,
        history=ours.history.join(theirs.history[list(own)].rename(columns=own)),
        settings=ours.settings | {"neighbours": {NAME: theirs.settings | {"tags": tags}}},
    )
