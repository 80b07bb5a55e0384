"""Whom a schedule pages, and on which day of the month."""

import pytest
from attrs import evolve
from dateutil import rrule

from ipage.core.directory import entries, schedule_plans
from ipage.model.directory import Group
from ipage.model.schedule import Day, MonthDay, Repeat, Schedule
from tests.logic.core.directory.nested_case import NestedCase
from tests.logic.core.jobs.schedule_runs import WEEKDAYS, runs
from tests.logic.rig import at


class RecipientTests(NestedCase):
    def schedule(self, *members, **fields):
        start = self.act(lambda request: request.wall(request.now + 2))
        blank = Schedule(name="S", enabled=True, start=start, **fields)
        return self.act(entries.put, entries.with_members(blank, members, ()))

    def test_each_is_looked_up_when_it_runs_and_paged_once(self):
        members = self.bo, self.night, self.duty, self.fire, self.empty
        self.schedule(*members, addresses=("c1:2", "c1:8"))
        self.change(self.night, contacts=(self.bo.id,))
        self.cover(self.contact("Eve", "5"))
        self.assertEqual(self.paged(), ["2", "3", "5", "8"])
        self.assertIn(("Empty", "failed"), self.outcomes())
        self.assertEqual(self.paged(60), ["2", "3", "4", "5", "8"])

    def test_a_missed_run_starts_no_escalation(self):
        self.schedule(self.fire, age=1)
        self.crash()
        self.clock.rightNow += 600
        self.boot()
        self.assertEqual(self.paged(), [])
        self.assertEqual(self.outcomes(), [("Fire", "expired")])

    def test_addresses_are_checked_and_kept_by_their_carriers_ids(self):
        saved = self.schedule(addresses=("c1:8", "1:8"))
        self.assertEqual(saved.addresses, ("1:8",))
        for bad, cause in {"8": "carrier:address", "none:8": "none"}.items():
            self.assertIn(
                cause, self.refused(entries.put, evolve(saved, addresses=(bad,)))
            )

    def test_anothers_group_cannot_be_named(self):
        theirs = self.add(Group(name="Theirs"), self.add_account("other"))
        self.assertIn(
            "There is no group",
            self.refused(entries.put, Schedule(name="S", groups=(theirs.id,))),
        )


@pytest.mark.parametrize("days", [(Day.MON,), (Day.SAT, Day.SUN), WEEKDAYS])
@pytest.mark.parametrize("place", [1, 2, 3, 4, -1])
def test_the_nth_of_some_days_in_each_month(days, place):
    start, which = "2027-01-10 09:00", MonthDay(place % 6)
    expected = rrule.rrule(
        rrule.MONTHLY, at(start), byweekday=days, bysetpos=place, count=30
    )
    assert runs(start, Repeat.MONTHLY, 30, days=days, month_day=which) == [
        f"{time:%m-%d %H:%M}" for time in expected
    ]


@pytest.mark.parametrize(
    "start, days, dates",
    [
        ("2030-01-07", (Day.MON,), "01-07 02-04 03-04 04-01"),
        ("2030-01-15", (Day.MON,), "01-21 02-18 03-18 04-15"),
        ("2030-01-30", (Day.MON,), "02-04 03-04 04-01 05-06"),
        ("2030-04-29", (Day.MON,), "04-29 05-27 06-24 07-29"),
        ("2030-01-31", WEEKDAYS, "01-31 02-28 04-01 04-30"),
    ],
)
def test_with_no_choice_made_no_month_is_skipped(start, days, dates):
    new = Schedule(repeat=Repeat.MONTHLY, start=at(start), days=days)
    which = schedule_plans.with_month_day(Schedule(), new, None).month_day
    found = runs(start, Repeat.MONTHLY, 4, days=days, month_day=which)
    assert [run[:5] for run in found] == dates.split()


def test_an_edit_keeps_what_was_chosen_or_stored():
    old = Schedule(repeat=Repeat.MONTHLY, start=at("2030-01-07"), days=(Day.MON,))
    for which, after in [
        (0, 0),
        (MonthDay.LAST,) * 2,
        (MonthDay.FIRST, MonthDay.THIRD),
    ]:
        before = evolve(old, month_day=MonthDay(which))
        moved = evolve(before, start=at("2030-01-21"))
        assert schedule_plans.with_month_day(before, moved, None).month_day == after
