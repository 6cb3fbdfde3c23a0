"""After a mistake is corrected and its range backfilled, the store is as if it never saw it."""

import json
import random
import shutil
import sqlite3
from contextlib import closing, contextmanager
from datetime import timedelta

import pandas as pd
import pytest

from adapters import clock
from tests.helpers.plants import Scenario, day, simulate
from tests.helpers.services import Webhook
from tests.helpers.stores import champion, client_of, logged_alerts, numbers, plant
from twin.config.loading import load_config
from twin.runs import acknowledge, adapt, backfill, catch_up, pin, prune, repair, unpin
from twin.store.reading import Store
from twin.views.status import fleet_status

pytestmark = pytest.mark.slow

WORN = Scenario(days=20, interval=timedelta(hours=1), wear_pct=[(9, 0), (9.01, 3)])
SOUND = Scenario(days=20, interval=timedelta(hours=1))
QUICK = "[mlflow]\nfigures = false\n[results]\nurl = 'sqlite:///results.db'\n"


def false_loss(frame):
    """The discharge readings of a machine that lost 7 % on day 11."""
    other = simulate(Scenario(days=20, interval=timedelta(hours=1), wear_pct=[(11, 0), (11.01, 7)]))
    return pd.concat([frame[frame.index < day(11)], other[other.index >= day(11)]])


def wrong_year(frame):
    return pd.concat([frame, frame.tail(24).shift(freq=timedelta(days=7300))])


def gap(frame):
    return frame[(frame.index < day(8)) | (frame.index >= day(18))]


def write(folder, scenario=WORN, edit=None, setting=("", ""), urls=()):
    plant(folder, scenario, urls, QUICK, edit=edit)
    path = folder / "twin.toml"
    assert setting[0] in path.read_text()
    path.write_text(path.read_text().replace(*setting))
    return load_config(path)


@contextmanager
def clock_at(moment):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "now", lambda: moment)
        yield


def written(config):
    with closing(sqlite3.connect(config.store.parent / "results.db")) as results:
        nights = "SELECT until, state, status, alerts FROM twin_nights ORDER BY 1"
        alerts = "SELECT until, kind, state, severity FROM twin_alerts ORDER BY 1, 2"
        return [results.execute(query).fetchall() for query in (nights, alerts)]


def truth(config):
    """All that the rule covers. Version numbers and IDs count what was ever made.

    Sums in another order differ in their last digits, so figures agree to a millionth.
    """
    (status,) = fleet_status(config)
    with Store(config) as store:
        held = store.champion("K-1")
    found = {
        "state": (status.state, status.data, status.since, status.configuration_changed),
        "nights": [
            (s.findings.fingerprint, vars(s.findings.head_loss_pct)) for s in status.history
        ],
        "trend": status.trend and status.trend.to_dict(),
        "alerts": [(alert.kind, alert.severity, alert.since) for alert in status.alerts],
        "champion": held and held.findings.fingerprint,
        "pinned": status.pinned,
        "results": written(config),
        "mlflow": client_of(config).get_registered_model("K-1").tags["state"]
        if status.history
        else None,
    }
    text = json.dumps(found, default=lambda time: time.isoformat(timespec="minutes"))
    return json.loads(text, parse_float=lambda digits: pytest.approx(float(digits), abs=1e-6))


def fresh(folder, nights, scenario=WORN, edit=None):
    config = write(folder / "fresh", scenario, edit)
    for until in sorted(nights):
        adapt(config, until=until)
    return truth(config)


def test_a_backfill_redoes_nights_at_their_own_times_and_withdraws_once(tmp_path):
    nights = [day(n) + timedelta(hours=2) for n in (10, 14, 18)]
    with Webhook() as hook:
        config = write(tmp_path, SOUND, false_loss, urls=[hook.url])
        for until in nights:
            adapt(config, until=until)
        raised = {title.split()[1] for title in hook.titles}
        assert fleet_status(config)[0].state == "critical" and "degradation" in raised
        config, sent = write(tmp_path, SOUND, urls=[hook.url]), len(hook.received)
        steps = backfill(config, start=day(11), end=day(12)).steps
        assert [step.until for step in steps] == [day(11), *nights[1:]]
        assert len(hook.received) == sent
        for _ in range(2):
            adapt(config, until=nights[-1])
    assert hook.titles[sent:] == [f"K-1: {kind} cleared" for kind in sorted(raised)]
    assert all("withdrawn" in message["message"] for message in hook.received[sent:])
    assert truth(config) == fresh(tmp_path, [*nights, day(11)], SOUND)
    versions = client_of(config).search_model_versions("name = 'K-1'")
    assert {int(v.version) for v in versions if v.tags.get("superseded") == "true"} == {2, 3}
    assert Store(config).version("K-1", 3).findings.head_loss_pct.value > 5
    assert Store(config).alert_log("K-1") == []


def test_a_critical_alert_that_was_only_a_warning_is_told_so(tmp_path):
    with Webhook() as hook:
        adapt(write(tmp_path, edit=false_loss, urls=[hook.url]), until=day(19))
        config = write(tmp_path, urls=[hook.url])
        backfill(config, start=day(19), end=day(19.5))
        for _ in range(2):
            adapt(config, until=day(19))
    assert [title for title in hook.titles if "degradation" in title] == [
        "K-1: degradation raised (critical)",
        "K-1: degradation still open (warning)",
    ]


def test_a_reverted_setting_gives_the_champion_back(tmp_path):
    adapt(write(tmp_path), until=day(12))
    before = truth(write(tmp_path))
    wrong = write(tmp_path, setting=("end = 2026-01-08", "end = 2026-01-11"))
    assert "configuration has changed" in fleet_status(wrong)[0].notices[0]
    backfill(wrong, start=day(12), end=day(13))
    assert champion(wrong) == 2
    config = write(tmp_path)
    backfill(config, start=day(12), end=day(13))
    assert (truth(config), champion(config)) == (before, 1)
    pin(config, "K-1")
    assert "pinned" in fleet_status(config)[0].notices[0]


def test_withdrawn_data_takes_its_version_and_a_pruned_champion_returns(tmp_path):
    config = write(tmp_path)
    for night in (8, 17):
        adapt(config, until=day(night))
    assert prune(config, keep="1d")[0].removed == (1,)
    backfill(write(tmp_path, edit=gap), start=day(17), end=day(18))
    assert truth(config) == fresh(tmp_path, [day(8), day(17)], edit=gap)
    assert numbers(config) == [2, 3]


def test_rows_and_nights_in_the_future_count_for_nothing(tmp_path):
    config = write(tmp_path, edit=wrong_year)
    with clock_at(day(7330)):
        catch_up(config, now=day(7320.5))
    assert numbers(config) == [1] and fleet_status(config)[0].findings is None
    (step,) = adapt(config).steps
    assert day(19.9) < step.until < day(20)
    assert prune(config, keep="90d")[0].removed == ()
    assert truth(config) == fresh(tmp_path, [step.until])
    assert "future" in adapt(config, until=clock.now() + timedelta(days=5)).steps[0].reason


def test_a_night_that_only_misdated_rows_gave_is_forgotten(tmp_path):
    def misdated(frame):
        return pd.concat([frame, frame.tail(48).shift(freq=timedelta(days=200))])

    assert adapt(write(tmp_path, edit=misdated)).steps[0].until > day(219)
    config = write(tmp_path)
    steps = backfill(config, start=day(19)).steps
    assert truth(config) == fresh(tmp_path, [step.until for step in steps if step.until < day(21)])


def test_a_clock_that_was_behind_loses_no_night_and_no_acknowledgement(tmp_path):
    config = write(tmp_path)
    adapt(config, until=day(18))
    acknowledge(config, "K-1")
    with clock_at(day(8)):
        adapt(config, until=day(8))
    adapt(config, until=day(8))
    assert truth(config) == fresh(tmp_path, [day(8), day(18)])
    assert Store(config).alert_state("K-1").open["degradation"].acknowledged


def test_a_stopped_machine_is_not_shown_as_stale(tmp_path):
    def stop(frame):
        frame.loc[day(10) :, ["speed", "flow"]] = 0.0
        return frame

    config = write(tmp_path, SOUND, stop)
    backfill(config, start=day(9), every="30d")
    (status,) = fleet_status(config)
    assert (status.state, status.remark.split(".")[0]) == ("ok", "The machine is stopped")


def test_a_backfill_reaches_the_end_of_its_file(tmp_path):
    steps = backfill(write(tmp_path), start=day(19)).steps
    assert [step.until for step in steps] == [day(19), day(20) - timedelta(seconds=3599)]


def test_a_backfill_pulls_a_server_again_and_keeps_what_it_has_purged(tmp_path):
    def serve(folder, edit=None):
        table = 'kind = "sql"\nurl = "sqlite:///history.db"\ntable = "history"'
        config = write(folder, SOUND, edit, ('kind = "file"\npath = "history.parquet"', table))
        history = pd.read_parquet(folder / "history.parquet").tz_localize(None)
        with closing(sqlite3.connect(folder / "history.db")) as connection:
            history.to_sql("history", connection, if_exists="replace")
        return config

    config = serve(tmp_path, false_loss)
    for night in (9, 19):
        adapt(config, until=day(night))
    assert logged_alerts(config)
    backfill(serve(tmp_path), start=day(11), end=day(19), every="30d")
    clean = serve(tmp_path / "fresh")
    for night in (9, 11, 19):
        adapt(clean, until=day(night))
    assert truth(config) == truth(clean)
    backfill(serve(tmp_path, lambda f: f[f.index >= day(10)]), start=day(9), end=day(10))
    assert truth(config) == truth(clean)


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_mistakes_ends_as_a_store_that_saw_none(tmp_path, seed):
    draw, nights, copies = random.Random(seed), set(), set()
    config, night = write(tmp_path), 9
    settings = [
        ("end = 2026-01-08", "end = 2026-01-06"),
        ("[mlflow]", "[alerts]\nhead_loss_critical_pct = 2.5\n[mlflow]"),
    ]

    def run(result):
        assert not result.failed, result
        return {step.until for step in result.steps}

    actions = ["night", "backfill", "data", "setting", "clock", "prune", "copy", "restore", "pin"]
    for action in draw.choices(actions, [4, 3, 3, 2, 1, 2, 2, 2, 1], k=16):
        if action == "night" and night < 18:
            night += draw.choice([1, 2])
            nights |= run(catch_up(config, now=day(night + 0.5)))
        elif action == "backfill":
            start = draw.randint(8, 18)
            nights |= run(backfill(config, start=day(start), end=day(start + 1)))
        elif action == "data":
            config = write(tmp_path, edit=draw.choice([None, false_loss, gap, wrong_year]))
        elif action == "setting":
            config = write(tmp_path, setting=draw.choice(settings))
        elif action == "clock":
            with clock_at(day(7330)):
                run(adapt(config, until=day(7320)))
        elif action == "prune":
            assert all(one.mended for one in repair(config))
            prune(config, keep="2d")
        elif action == "copy":
            file = draw.choice(["mlflow.db", "state.db"])
            if (config.store / file).is_file():
                copies.add(shutil.copy(config.store / file, tmp_path / file))
        elif action == "restore" and copies:
            shutil.copy(draw.choice(sorted(copies)), config.store)
            assert all(one.mended for one in repair(config))
        elif action == "pin" and Store(config).aliases("K-1"):
            pin(config, "K-1")
    config = write(tmp_path)
    nights |= run(backfill(config, start=day(8), end=day(9)))
    if Store(config).pinned("K-1"):
        unpin(config, "K-1")
    for until in sorted(nights - set(Store(config).ledger.untils("K-1"))):
        run(backfill(config, start=until, end=until + timedelta(hours=1)))  # a restore forgot it
    run(adapt(config, until=max(nights)))
    assert truth(config) == fresh(tmp_path, nights)
    assert repair(config, dry_run=True) == ()
