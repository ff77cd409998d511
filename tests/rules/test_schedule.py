import calendar as months
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice, pairwise, takewhile
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from notifications.common.errors import Refused
from subscriptions.rules.schedule import Cadence, Calendar, Schedule, Unit

ZONES = [
    "UTC", "America/New_York", "America/Santiago", "America/Nuuk", "Pacific/Pago_Pago", "Europe/Berlin",
    "Africa/Cairo", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Kiritimati",
]  # fmt: skip
zones = st.sampled_from(ZONES).map(ZoneInfo)
# The small hours and the last one of the day are where clocks change.
times = st.builds(time, st.sampled_from([0, 1, 2, 3, 6, 23]), st.sampled_from([0, 30]))
calendars = st.builds(Calendar, zones, times)
days = st.dates(date(2024, 1, 1), date(2036, 12, 31))
month_ends = st.builds(
    lambda day, back: day.replace(day=months.monthrange(day.year, day.month)[1] - back), days, st.integers(0, 3)
)
day_cadences = st.builds(Cadence, st.sampled_from([Unit.DAY, Unit.WEEK, Unit.MONTH, Unit.YEAR]), st.integers(1, 6))
SIX_UTC = Calendar(ZoneInfo("UTC"), time(6))


def runs(cadence, calendar, anchor, count):
    schedule = Schedule(cadence, calendar, calendar.due_at(anchor))
    return list(islice(schedule.runs_from(schedule.anchor_at), count))


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        ("1 month", ["2027-01-31", "2027-02-28", "2027-03-31", "2027-04-30"]),
        ("1 month", ["2027-01-30", "2027-02-28", "2027-03-30"]),
        ("1 month", ["2028-01-31", "2028-02-29", "2028-03-31"]),
        ("1 year", ["2028-02-29", "2029-02-28", "2030-02-28", "2031-02-28", "2032-02-29"]),
        ("2 weeks", ["2027-12-25", "2028-01-08", "2028-01-22"]),
    ],
)
def test_dates_count_from_the_anchor(interval, expected):
    found = runs(Cadence.parse(interval), SIX_UTC, date.fromisoformat(expected[0]), len(expected))
    assert [str(run.date()) for run in found] == expected


@given(calendars, month_ends, st.integers(1, 12))
def test_monthly_runs_keep_the_anchors_day_wherever_the_month_has_it(calendar, anchor, count):
    for index, run in enumerate(runs(Cadence(Unit.MONTH, count), calendar, anchor, 50)):
        year, month = divmod(anchor.year * 12 + anchor.month - 1 + index * count, 12)
        assert calendar.day_of(run) == date(year, month + 1, min(anchor.day, months.monthrange(year, month + 1)[1]))


@given(calendars, days)
def test_daily_runs_come_once_a_day_at_the_ordering_time(calendar, anchor):
    year = runs(Cadence(Unit.DAY), calendar, anchor, 366)
    assert [calendar.day_of(run) for run in year] == [anchor + timedelta(days=n) for n in range(366)]
    off_time = [run for run in year if calendar.wall_clock(run).time() != calendar.order_after]
    assert len(off_time) <= 2  # Only where the clock skips that time, and a year can hold two springs.


@given(calendars, day_cadences, month_ends, st.integers(0, 24 * 800))
def test_after_any_delay_the_next_run_is_the_first_on_the_schedule_after_that_day(calendar, cadence, anchor, hours):
    schedule = Schedule(cadence, calendar, calendar.due_at(anchor))
    late = schedule.anchor_at + timedelta(hours=hours)
    on_schedule = schedule.runs_from(schedule.anchor_at)
    assert schedule.after(late) == next(run for run in on_schedule if calendar.day_of(run) > calendar.day_of(late))


@given(calendars, days, st.integers(1, 48))
def test_hours_are_elapsed_time(calendar, anchor, count):
    found = runs(Cadence(Unit.HOUR, count), calendar, anchor, 300)
    assert {later - earlier for earlier, later in pairwise(found)} == {timedelta(hours=count)}


@settings(max_examples=25)
@given(calendars, days, times)
def test_a_daily_crontab_fires_exactly_once_on_every_day(calendar, start, at):
    schedule = Schedule(Cadence.parse(f"{at.minute} {at.hour} * * *"), calendar, calendar.due_at(start))
    year = list(islice(schedule.runs_from(schedule.run_on(start)), 366))
    assert [calendar.day_of(run) for run in year] == [start + timedelta(days=n) for n in range(366)]
    assert len({schedule.period_of(run) for run in year}) == 366


@pytest.mark.parametrize(("day", "count"), [(date(2027, 3, 14), 23), (date(2027, 11, 7), 24)])
def test_an_hourly_crontab_runs_a_repeated_time_once(day, count):
    calendar = Calendar(ZoneInfo("America/New_York"), time(6))
    schedule = Schedule(Cadence.parse("30 * * * *"), calendar, calendar.start_of(day))
    that_day = takewhile(lambda run: calendar.day_of(run) == day, schedule.runs_from(schedule.run_on(day)))
    assert len([calendar.wall_clock(run) for run in that_day]) == count


def test_a_skipped_crontab_time_is_still_ahead_just_after_the_clocks_change():
    calendar = Calendar(ZoneInfo("America/New_York"), time(6))
    just_after = datetime(2027, 3, 14, 7, 10, tzinfo=UTC)
    schedule = Schedule(Cadence.parse("30 2 * * *"), calendar, just_after)
    assert schedule.after(just_after) == datetime(2027, 3, 14, 7, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cadence"),
    [("monthly", "1 month"), (" 2  Weeks", "2 weeks"), ("every 3 months", "3 months"), ("0 7 * * MON", "0 7 * * mon")],
)
def test_intervals_are_read_as_people_write_them(text, cadence):
    assert str(Cadence.parse(text)) == cadence


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sometimes", "is not an interval"),
        ("0 days", "out of range"),
        ("11 years", "out of range"),
        ("*/5 * * * *", "more often than hourly"),
        ("0 25 * * *", "bad hour"),
        ("0 0 30 2 *", "day-of-month|never fires"),
        ("0 0 7 * * 1", "five fields"),
    ],
)
def test_a_bad_interval_is_refused_with_its_cause(text, cause):
    with pytest.raises(Refused, match=cause):
        Cadence.parse(text)
