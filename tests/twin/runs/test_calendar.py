from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from models.errors import InputError
from twin.config.operations import ScheduleSettings
from twin.runs.calendar import nights_due, steps_between

DAY = timedelta(days=1)


def test_whole_days_keep_the_wall_clock_and_hours_do_not():
    oslo = ZoneInfo("Europe/Oslo")
    start, end = (datetime(2026, 3, day, tzinfo=oslo).astimezone(UTC) for day in (28, 31))
    days = steps_between(start, end, DAY, "Europe/Oslo")
    assert [step.astimezone(oslo).strftime("%d %H") for step in days] == ["28 00", "29 00", "30 00"]
    halves = steps_between(start, end, DAY / 2, "Europe/Oslo")
    assert halves == [start + step * DAY / 2 for step in range(6)]


def test_a_step_too_fine_is_refused():
    start = datetime(2026, 1, 1, tzinfo=UTC)
    with pytest.raises(InputError, match="longer step"):
        steps_between(start, start + 30 * DAY, timedelta(seconds=1), "UTC")


@pytest.mark.parametrize(
    ("zone", "at"),
    [
        ("Europe/Oslo", "02:30"),  # skipped in March, repeated in October
        ("Europe/Oslo", "00:00"),
        ("America/Santiago", "00:30"),  # the clocks change at midnight
        ("America/Santiago", "23:30"),
        ("Australia/Lord_Howe", "02:15"),  # by half an hour
    ],
)
def test_a_year_of_looking_and_sleeping_does_each_night_once(zone, at):
    schedule, tried, done = ScheduleSettings(at=at, catch_up_nights=9), {}, []
    now = datetime(2026, 1, 1, 12, tzinfo=UTC)
    while now.year < 2027:
        for night, until in nights_due(tried, now, schedule, zone).items():
            assert until <= now
            tried[night] = True
            done.append(night)
        now += 5 * DAY if (now.day, now.hour) == (10, 3) else timedelta(minutes=59)
    assert done == [done[0] + number * DAY for number in range(len(done))]
    assert len(done) >= 364


def test_moving_the_hour_doubles_no_night_and_a_failed_one_stays_due():
    tried = {date(2026, 5, 1): False, date(2026, 5, 2): True}
    now = datetime(2026, 5, 2, 23, tzinfo=UTC)
    due = nights_due(tried, now, ScheduleSettings(at=time(22)), "UTC")
    assert due == {date(2026, 5, 1): datetime(2026, 5, 1, 22, tzinfo=UTC)}
