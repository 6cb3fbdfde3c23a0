"""The main job, for one night, for many in the past, and for those that a schedule owes."""

from datetime import UTC, datetime, timedelta
from threading import Event

from adapters.settings import parse_duration
from twin.config.plant import Config
from twin.runs.arguments import ConfigLike, When, check_order, chosen, configuration, moment
from twin.runs.calendar import DAY, midnight_from, nights_due, span_of, steps_between
from twin.runs.outcomes import RunResult
from twin.runs.runner import Progress, Runner
from twin.runs.work import Workers

_DEFAULT_BACKFILL = 30 * DAY


def adapt(
    config: ConfigLike,
    compressor: str | None = None,
    until: When | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Pull, fit, log a version and send alerts, for one compressor or for all.

    `until` defaults to now, or to just past the last row of a history file. If every compressor has
    bad input, `InputError` is raised and the store is untouched. Otherwise a compressor that fails
    is a `failed` step, and the others go on.
    """
    config = configuration(config)
    names, end = chosen(config, compressor), moment(config, until)
    with Runner(config, send=True, workers=workers, progress=progress) as runner:
        end = end or span_of(config, runner.historian)[1]
        return runner.run({name: [end] for name in names})


def backfill(
    config: ConfigLike,
    compressor: str | None = None,
    start: When | None = None,
    end: When | None = None,
    every: timedelta | str = DAY,
    *,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Adapt until `start`, then at each step before `end`. Alerts are recorded and not sent.

    For a file, `start` defaults to the first midnight with a whole window behind it, and `end` to
    just past the last row. For a server they are the end of the baseline (30 days ago if there is
    none) and now.
    """
    config = configuration(config)
    names, step = chosen(config, compressor), parse_duration(every)
    first, last = moment(config, start), moment(config, end)
    with Runner(config, send=False, workers=workers, progress=progress) as runner:
        if first is None or last is None:
            opening, closing = span_of(config, runner.historian)
            last = last or closing
            first = first or _first_step(config, opening, last)
        check_order(first, last)
        untils = steps_between(first, last, step, config.timezone)
        return runner.run(dict.fromkeys(names, untils))


def catch_up(
    config: ConfigLike,
    now: When | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> RunResult:
    """Do each scheduled night that is not done, oldest first, and all that waits to be sent.

    Nobody watches this run, so bad input is a failure that raises `job_failed`. Once `stop` is set,
    it ends after the step in hand.
    """
    settings = configuration(config)
    present = moment(settings, now) or datetime.now(UTC)
    with Runner(settings, send=True, workers=workers, progress=progress, stop=stop) as runner:
        tried = runner.store.ledger.nights
        return runner.run_nights(
            lambda name: nights_due(tried(name), present, settings.schedule, settings.timezone)
        )


def _first_step(config: Config, opening: datetime | None, end: datetime) -> datetime:
    """The same for every compressor, so that their nights line up."""
    compressors = config.compressors.values()
    if opening is not None:
        window = min(settings.window for settings in compressors)
        choices = [opening + window, opening + timedelta(seconds=1)]
    else:
        baselines = sorted(settings.baseline.end for settings in compressors if settings.baseline)
        choices = [*baselines[:1], end - _DEFAULT_BACKFILL]
    midnights = (midnight_from(choice, config.timezone) for choice in choices)
    return next((midnight for midnight in midnights if midnight < end), end - timedelta(seconds=1))
