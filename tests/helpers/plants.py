"""Small simulated plants for tests and benchmarks."""

import weakref
from datetime import timedelta

from adapters.historians import open_historian
from jobs.demo.files import compressor_table, preamble, write_history
from jobs.demo.simulation import START, Scenario, simulate
from twin.adaptation.monitor import Monitor
from twin.alerts.review import review
from twin.alerts.state import AlertState
from twin.alerts.wording import Wording
from twin.config.loading import load_config

__all__ = ["START", "Scenario", "day", "monitor_of", "run_nights", "simulate", "write_plant"]


def day(number):
    return START + timedelta(days=number)


def step(size, moment):
    return [(moment, 0), (moment + 0.01, size)]


def meter_out_from(first):
    return lambda frame: frame.assign(flow=frame["flow"].where(frame.index < day(first)))


def exchanging(first, second, after_day):
    """An `edit` in which two columns change places."""

    def edit(frame):
        rows = frame.index > day(after_day)
        frame.loc[rows, [first, second]] = frame.loc[rows, [second, first]].to_numpy()
        return frame

    return edit


def write_plant(folder, scenarios, *, edit=None, history="history.parquet", top="", **table):
    """Write a plant and return the path of its twin.toml.

    `scenarios` is one Scenario, which becomes "K-1", or a dict of them by ID. `edit` changes each
    simulated history, `top` is more TOML tables, and the rest goes to `compressor_table`.
    """
    scenarios = {"K-1": scenarios} if isinstance(scenarios, Scenario) else scenarios
    folder.mkdir(parents=True, exist_ok=True)
    histories = {name: simulate(scenario) for name, scenario in scenarios.items()}
    if edit:
        histories = {name: edit(frame) for name, frame in histories.items()}
    write_history(folder / history, histories)
    tables = [compressor_table(folder, name, s, **table) for name, s in scenarios.items()]
    path = folder / "twin.toml"
    path.write_text(preamble(history) + top + "".join(tables), encoding="utf-8")
    return path


def monitor_of(path, name=None):
    config = load_config(path)
    name = name or next(iter(config.compressors))
    historian = open_historian(config.historian, config.timezone)
    monitor = Monitor(name, config.compressor(name), historian, config.neighbours(name))
    weakref.finalize(monitor, historian.close)
    return monitor


def run_nights(monitor, nights):
    """Adapt and review each night in memory; yields the adaptation and its alert changes."""
    versions, champion, state = 0, None, AlertState()
    for until in nights:
        outcome = monitor.adapt(until, champion)
        state, changes = review(state, outcome, Wording(monitor.settings, version=versions + 1))
        versions += outcome.version is not None
        if outcome.promote:
            champion = outcome.version
        yield outcome, changes
