"""What the store keeps of a history, and that a night does not depend on which nights ran."""

from datetime import timedelta

import pandas as pd
import pytest

from models.errors import InputError
from tests.helpers.plants import Scenario, day, monitor_of, run_nights, write_plant
from twin.adaptation.monitor import Monitor
from twin.condition.record import Record
from twin.store.records import read_record, record_path, write_record

pytestmark = pytest.mark.slow

EVENTFUL = Scenario(
    days=60,
    interval=timedelta(hours=1),
    wear_pct=[(20, 0), (60, 3)],
    meter_error_pct=[(35, 0), (35.01, 7)],
)


class Watched:
    """A historian that has nothing before `first`, and notes how much it is asked for."""

    def __init__(self, historian, first):
        self._historian, self._first, self.days = historian, first, 0

    def read(self, tags, start, end):
        self.days += (end - start) / timedelta(days=1)
        start = max(start, self._first)
        return self._historian.read(tags, start, max(start, end))


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    monitor = monitor_of(write_plant(tmp_path_factory.mktemp("plant"), EVENTFUL))
    list(run_nights(monitor, map(day, (10, 21, 36, 37, 52, 59))))
    return monitor


def again(monitor, record, first=-1):
    historian = Watched(monitor._historian, day(first))
    later = Monitor("K-1", monitor.settings, historian, record=record, thorough=False)
    return later.adapt(day(60)).version, historian.days


def test_a_night_is_the_same_alone_after_others_and_from_the_stored_record(monitor, tmp_path):
    write_record(tmp_path, "K-1", monitor.keeper.record)
    stored = read_record(tmp_path, "K-1", monitor.keeper.record.key)
    (alone, all_days), (resumed, days) = again(monitor, None), again(monitor, stored)
    assert alone.findings.head_loss_pct.value == pytest.approx(3, abs=0.5)
    assert alone.findings == resumed.findings == monitor.adapt(day(60)).version.findings
    assert days < all_days / 2


def test_history_that_the_historian_has_purged_still_counts(monitor):
    whole, purged = (again(monitor, monitor.keeper.record, first)[0] for first in (-1, 40))
    assert purged.findings == whole.findings


def test_a_damaged_file_is_set_aside_and_a_newer_one_refused(monitor, tmp_path):
    record = monitor.keeper.record
    write_record(tmp_path, "K-1", record)
    path = record_path(tmp_path, "K-1", record.key)
    whole = path.read_bytes()
    for damaged in (b"", whole[:40], whole[: len(whole) // 2], b"not netCDF"):
        path.write_bytes(damaged)
        assert read_record(tmp_path, "K-1", record.key) is None
        write_record(tmp_path, "K-1", record)
        assert path.with_suffix(".damaged").read_bytes() == damaged
    stored = Record.from_bytes(path.read_bytes())
    pd.testing.assert_frame_equal(stored.half_days, record.half_days.astype(float))
    path.write_bytes(record.to_dataset().assign_attrs(format_version=99).to_netcdf(engine="scipy"))
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        read_record(tmp_path, "K-1", record.key)


def test_a_file_that_was_corrected_long_ago_is_noticed(monitor, tmp_path):
    def correct(frame):
        frame.loc[day(25) : day(27), "flow"] *= 1.02
        return frame

    corrected = monitor_of(write_plant(tmp_path, EVENTFUL, edit=correct))
    resumed = Monitor("K-1", corrected.settings, corrected._historian, record=monitor.keeper.record)
    found = resumed.adapt(day(60)).version.findings
    assert found == corrected.adapt(day(60)).version.findings
    assert found.fingerprint != monitor.adapt(day(60)).version.findings.fingerprint
