"""`twin adapt`, `backfill`, `schedule` and `evaluate`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jobs.commands.common import (
    CompressorOption,
    ConfigArgument,
    JsonOption,
    RequiredCompressorOption,
    StoreOption,
    print_json,
)

if TYPE_CHECKING:
    from twin.runs import RunResult, StepResult

logger = logging.getLogger(__name__)

_TIME = "ISO 8601, in the configuration's time zone unless it carries one"
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="T", help=f"The start, included. {_TIME}.")
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="T", help="The end, excluded.")]
WorkersOption = Annotated[
    int, typer.Option("--workers", metavar="N", min=1, help="Processes that pull and fit.")
]
ClusterOption = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to do that.")
]


def adapt(
    config: ConfigArgument,
    compressor: CompressorOption = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="T", help=f"The window's end. {_TIME}. Now, or a file's end."),
    ] = None,
    workers: WorkersOption = 1,
    cluster: ClusterOption = None,
    store: StoreOption = None,
    json: JsonOption = False,
) -> None:
    """Pull history, fit the twin, log a version and send alerts."""
    from twin.config.loading import load_config

    settings = load_config(config, store)
    from jobs.commands.summary import step_text
    from jobs.fleet import open_workers
    from twin import runs

    with open_workers(workers, cluster, settings.schedule.wait_limit) as fleet:
        result = runs.adapt(settings, compressor, until, workers=fleet)
    _finish(result, json, "\n\n".join(step_text(step, settings.timezone) for step in result.steps))


def backfill(
    config: ConfigArgument,
    compressor: CompressorOption = None,
    start: FromOption = None,
    end: ToOption = None,
    every: Annotated[str, typer.Option(metavar="STEP", help="Such as 1d, 7d or 12h.")] = "1d",
    workers: WorkersOption = 1,
    cluster: ClusterOption = None,
    store: StoreOption = None,
    json: JsonOption = False,
) -> None:
    """Adapt at each step of the past. Alerts are recorded, not sent.

    Stored nights from the start on are done again, so this also puts a correction into effect.
    By default a file is covered from its first whole window to its end, and a server from the end
    of the baseline to now.
    """
    from twin.config.loading import load_config

    settings = load_config(config, store)
    from jobs.commands.summary import backfill_text
    from jobs.fleet import open_workers
    from twin import runs

    progress = _logging_steps(settings.timezone, with_alerts=False)
    with open_workers(workers, cluster, settings.schedule.wait_limit) as fleet:
        result = runs.backfill(
            settings, compressor, start, end, every, workers=fleet, progress=progress
        )
    _finish(result, json, backfill_text(result.steps, settings.timezone))


def schedule(
    config: ConfigArgument,
    once: Annotated[
        bool, typer.Option("--once", help="Do the nights that are due and exit, as for cron.")
    ] = False,
    workers: WorkersOption = 1,
    cluster: ClusterOption = None,
    store: StoreOption = None,
    json: JsonOption = False,
) -> None:
    """Adapt every night until stopped, catching up nights missed."""
    from twin.config.loading import load_config

    timezone = load_config(config, store).timezone
    from jobs.scheduler import NightlyJob, serve

    progress = _logging_steps(timezone, with_alerts=True)
    job = NightlyJob(lambda: load_config(config, store), workers, cluster, progress)
    if once:
        result = job.run()
        _finish(result, json, f"{len(result.steps)} step(s) were due.")
    else:
        serve(job)


def evaluate(
    config: ConfigArgument,
    compressor: RequiredCompressorOption,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .nc file.")],
    start: FromOption = None,
    end: ToOption = None,
    version: Annotated[
        str | None,
        typer.Option(metavar="V", help="A number, or an alias such as latest. Default: champion."),
    ] = None,
    store: StoreOption = None,
    json: JsonOption = False,
) -> None:
    """Write head, efficiency, power and surge margin for every row.

    By default the range is the whole of a file, or a server's last window.
    """
    from twin.config.loading import load_config

    settings = load_config(config, store)
    from jobs.commands.summary import rows_text
    from twin import runs

    done = runs.evaluate(settings, compressor, out, start, end, version=version)
    if json:
        print_json(done.to_dict())
        return
    print(f"Wrote {done.path}. Rows: {rows_text(done.rows)}.")
    if done.champion:
        print(
            "Expected values are the champion's"
            + (f", version {done.version}." if done.version else ".")
        )
    elif version is not None:
        print(f"Expected values are those of version {done.version or version}.")
    elif settings.compressor(compressor).maps:
        print("Expected values are the vendor map's, as there is no champion yet.")
    else:
        print("There are no expected values until twin adapt has made a champion.")


def _logging_steps(timezone: str, with_alerts: bool) -> Callable[["StepResult"], None]:
    from jobs.commands.summary import step_line

    return lambda step: logger.info("%s", step_line(step, timezone, with_alerts))


def _finish(result: "RunResult", json: bool, text: str) -> None:
    if json:
        print_json([step.to_dict() for step in result.steps])
    else:
        print(text)
    failures = {step.compressor: step for step in reversed(result.steps) if step.status == "failed"}
    for fault in (*(f"{name}: {step.reason}" for name, step in failures.items()), *result.faults):
        logger.error("Error: %s", fault)
    if result.failed:
        raise typer.Exit(1)
