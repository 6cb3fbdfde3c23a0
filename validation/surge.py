"""Figures for surge: planted truths in simulated history, and two real records.

python -m validation.surge [--seeds 20] [--plot hour.png]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from adapters.maps import read_map
from models.characteristic.ageing import Deformed
from models.conversion.vendor import VendorCharacteristic
from models.statistics.estimate import Estimate
from models.surge.distance import fit_limits, surge_distance
from tests.helpers import recycle_loop as loop
from twin.config.compressor import CompressorSettings
from twin.config.loading import load_config
from twin.points.readings import to_si
from twin.points.screening import Screener
from twin.surge import find_events, track_surge
from twin.surge.distance import surge_point

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
HOUR_FLOW, HOUR_PRESSURE = "UTGCA_1231_FIT_201_A", "UTGCA_1231_PIT_204_A"


def findings(history, **changes):
    with tempfile.TemporaryDirectory() as folder:
        outcomes = loop.adapted(Path(folder), history, **changes)
    return [outcome.version.findings for outcome in outcomes]


def report(label, values, digits=1):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    print(f"  {label}: median {middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})")


def surge(seeds):
    print("Surge")
    events, stable, mistaken = [], [], 0
    for seed in seeds:
        history = loop.readings(loop.truth(loop.closing_in(seed, 8)), seed, real=True)
        history.loc[history.index[500], ["X", "Q"]] = 1, 0.4
        events.append(findings(history)[0].surge)
        flow = loop.closing_in(seed, -12)
        flow[500:600] = 0.88 * loop.SURGE_FLOW
        stable.append(findings(loop.readings(loop.truth(flow), seed, real=True))[0].surge)
        flow = 2.45 * (1 + 0.02 * loop.wander(np.random.default_rng(seed), 700, 0.95))
        meter = np.interp(np.arange(700), [170, 700], [1, 0.78])
        history = loop.readings(loop.truth(flow, step="1h"), seed, meter=meter, real=True)
        mistaken += findings(history, every="3D")[-1].surge.stable is not None
    for label, states in ("event 8 % right", events), ("stable 12 % left", stable):
        report(f"{label}, drift", [state.drift_pct.value for state in states])
        report(f"{label}, alarm line", [state.alarm_line_pct for state in states])
    print(f"  a meter drifting 22 % low taken for stable running: {mistaken} of {len(seeds)}")


def offshore():
    print("Offshore: gas D's surge flows at the vendor's head, from limits fitted on gas A")
    maps = load_config(DATA / "offshore" / "twin.toml").compressor("main").maps
    gas_a, gas_d = (read_map(table) for table in maps)
    fitted_on, tried_on = (np.array(list(map(surge_point, lines))).T for lines in (gas_a, gas_d))
    print(f"  gas A's N/a: {gas_a[0].reduced_speed:.1f} to {gas_a[-1].reduced_speed:.1f}")
    print("  N/a:", *(f"{line.reduced_speed:.1f}" for line in gas_d))
    inside = fitted_on[:, :-1]
    for label, limits in (
        ("by limiting stage", fit_limits(*fitted_on)),
        ("β = 0", fit_limits(*fitted_on, 0.0)),
        ("β = 0, without A's fastest line", fit_limits(*inside, 0.0)),
    ):
        s, sn, _ = surge_distance(limits, *tried_on)
        betas = ", ".join(f"{limit.beta:.2f}" for limit in limits)
        print(f"  {label} ({betas}):", *(f"{miss:+.1f}" for miss in 100 * (np.sqrt(sn / s) - 1)))


def one_hour(plot):
    """The file has no analyser, so the gas is a typical one; the detector does not depend on it."""
    settings = load_config(DATA / "gas-plant" / "twin.toml").compressor("A")
    gas = {"Methane": 0.9, "Ethane": 0.1}
    settings = settings.model_copy(update={"gas": gas, "gas_tags": {}})
    hour = pd.read_csv(DATA / "gas-plant" / "one-hour-at-1s.csv", index_col=0, parse_dates=True)
    hour = hour.tz_localize("UTC")
    planted = loop.with_surge_cycles(hour, 1800, flow=HOUR_FLOW, discharge=HOUR_PRESSURE)
    print("One hour at 1 s")
    for tag in HOUR_FLOW, HOUR_PRESSURE:
        extremes = 100 * (hour[tag].agg(["min", "max"]) / hour[tag].median() - 1)
        print(f"  {tag}: {extremes['min']:+.1f} to {extremes['max']:+.1f} % of its median")
    for label, values in ("as recorded", hour), ("with cycles added at 10:30:00", planted):
        points = Screener(settings).points(to_si(values, settings))
        print(f"  {label}:", [f"{e.time:%H:%M:%S}" for e in find_events(points, settings)])
    if plot:
        hour[[HOUR_FLOW, HOUR_PRESSURE]].plot(subplots=True)[0].figure.savefig(plot)


def cost():
    points = loop.points(loop.campaign(0, [15, 45], [1600, 1400], rows_each=5040, step="1min"))
    with tempfile.TemporaryDirectory() as folder:
        settings: CompressorSettings = load_config(
            loop.write_plant(Path(folder), points[:1])
        ).compressor("K")
        vendor = VendorCharacteristic.fit([line for m in settings.maps for line in read_map(m)], 2)
    rest = (
        Deformed(vendor, 0.0),
        Estimate(0, 0, 0),
        Estimate(0, 0, 0),
        (),
        points.index[-1],
        False,
    )
    print(f"Processor time for {len(points)} rows")
    track_surge(points, settings, *rest)
    started = time.process_time()
    for _ in range(20):
        track_surge(points, settings, *rest)
    print(f"  surge: {50 * (time.process_time() - started):.0f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--plot", help="where to draw the recorded hour")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    surge(seeds)
    if DATA.is_dir():
        offshore()
        one_hour(arguments.plot)
    cost()


if __name__ == "__main__":
    main()
