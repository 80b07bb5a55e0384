from datetime import datetime, timedelta
from itertools import islice, pairwise
from zoneinfo import ZoneInfo

import pytest
from attrs import evolve
from dateutil import rrule
from twisted.trial.unittest import SynchronousTestCase

from ipage.core.directory import entries
from ipage.core.directory.recurrence import Recurrence
from ipage.model.codes import ConnectionType, State
from ipage.model.directory import Contact
from ipage.model.schedule import DEFAULT_TEXT, Day, Ending, Repeat, Schedule
from ipage.store import accounts
from tests.logic.core.jobs.schedule_runs import WEEKDAYS, runs
from tests.logic.rig import FakeCarrier, SiteCase, at, route

NEW_YORK, AUCKLAND = ZoneInfo("America/New_York"), ZoneInfo("Pacific/Auckland")


class RecurrenceTests(SynchronousTestCase):
    def test_the_31st_falls_on_a_short_months_last_day(self):
        self.assertEqual(
            [each[:5] for each in runs("2027-12-31 09:00", Repeat.MONTHLY, 5)],
            ["12-31", "01-31", "02-29", "03-31", "04-30"],
        )

    def test_a_pause_across_midnight(self):
        pause = "22:00-06:00"
        self.assertEqual(
            runs("2027-01-01 20:00", Repeat.HOURLY, 4, pause=pause),
            ["01-01 20:00", "01-01 21:00", "01-02 06:00", "01-02 07:00"],
        )

    def test_a_pause_within_a_day(self):
        pause = "12:00-14:00"
        self.assertEqual(
            runs("2027-01-01 11:30", Repeat.HOURLY, 2, pause=pause),
            ["01-01 11:30", "01-01 14:30"],
        )

    def test_a_time_that_the_clocks_skip_comes_an_hour_later_that_day_only(self):
        self.assertEqual(
            runs("2027-03-13 02:30", Repeat.DAILY, 3, NEW_YORK),
            ["03-13 02:30", "03-14 03:30", "03-15 02:30"],
        )

    def test_a_time_that_the_clocks_repeat_comes_once(self):
        self.assertEqual(
            runs("2027-11-06 01:30", Repeat.DAILY, 3, NEW_YORK),
            ["11-06 01:30", "11-07 01:30", "11-08 01:30"],
        )

    def test_hourly_is_every_hour_of_the_year_however_it_is_resumed(self):
        recurrence = Recurrence(at("2027-01-01 00:15"), Repeat.HOURLY)
        for zone in (NEW_YORK, AUCKLAND):
            times = list(islice(recurrence.after(0, zone), 8760))
            self.assertEqual({b - a for a, b in pairwise(times)}, {3600})
            self.assertEqual(
                [next(recurrence.after(t, zone)) for t in times[:-1]], times[1:]
            )

    def test_a_rule_that_excludes_everything_ends(self):
        self.assertEqual(
            runs("2027-01-02", Repeat.DAILY, 1, interval=7, days=WEEKDAYS), []
        )
        self.assertEqual(
            runs("2027-01-02", Repeat.MONTHLY, 2, interval=10**12), ["01-02 00:00"]
        )

    def test_an_old_start_keeps_its_rhythm(self):
        self.assertEqual(
            runs("1927-01-31 09:00", Repeat.MONTHLY, 2, since="2027-02-01", interval=3),
            ["04-30 09:00", "07-31 09:00"],
        )


class ScheduleCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.boot("2027-01-01 00:00")
        self.contact = self.add(Contact(name="Ann", address="1", carrier_id=1))

    def boot(self, wall):
        self.set_time(wall)
        self.carrier = FakeCarrier(self.clock)
        self.start(route(self.carrier))
        self.clock.run_for(0)

    def restart(self, wall):
        self.crash()
        self.boot(wall)

    def draft(self, start, repeat=Repeat.ONCE, **fields):
        defaults = {
            "enabled": True,
            "contacts": (self.contact.id,),
            "text": "x",
            "ending": Ending.COUNT,
            "count": 9999,
        }
        return Schedule(start=at(start), repeat=repeat, **{**defaults, **fields})

    def schedule(self, *args, **fields):
        return self.add(self.draft(*args, **fields))

    def live_until(self, wall, step=timedelta(hours=1)):
        end = at(wall).replace(tzinfo=self.zone).timestamp()
        while self.clock.seconds() < end:
            self.clock.rightNow += step.total_seconds() - 1
            self.clock.run_for(1)

    def sent(self):
        return [
            datetime.fromtimestamp(round(m.expires_at - 7200), self.zone).replace(
                tzinfo=None
            )
            for m in self.history()
            if m.state is State.SENT
        ]


class AYear:
    """Against dateutil's calendar arithmetic, which knows nothing of zones."""

    @pytest.mark.slow
    def test_a_year_keeps_wall_time(self):
        start, end = at("2027-01-06 09:00"), at("2028-01-01")
        rules = {
            "six-hourly": (Repeat.HOURLY, {"interval": 6}, {"freq": rrule.HOURLY}),
            "weekdays": (
                Repeat.DAILY,
                {"interval": 2, "days": WEEKDAYS},
                {"freq": rrule.DAILY, "byweekday": range(5)},
            ),
            "fortnightly": (
                Repeat.WEEKLY,
                {"interval": 2, "days": (Day.MON, Day.FRI)},
                {"freq": rrule.WEEKLY, "byweekday": [0, 4]},
            ),
            "weekly": (Repeat.WEEKLY, {"interval": 1}, {"freq": rrule.WEEKLY}),
            "monthly": (
                Repeat.MONTHLY,
                {"interval": 1, "days": WEEKDAYS},
                {"freq": rrule.MONTHLY, "bymonthday": 6, "byweekday": range(5)},
            ),
        }
        for name, (repeat, fields, _) in rules.items():
            self.schedule(str(start), repeat, text=name, **fields)
        # Every run is due at one of these times. One that is due between them is late.
        for wall in rrule.rrule(rrule.HOURLY, start, interval=6, until=end):
            self.clock.rightNow = wall.replace(tzinfo=self.zone).timestamp() - 1
            self.clock.run_for(1)
        fired = list(zip(self.history(), self.sent(), strict=True))
        for name, (_, fields, rule) in rules.items():
            expected = rrule.rrule(
                dtstart=start, until=end, interval=fields["interval"], **rule
            )
            self.assertEqual(
                [t for m, t in fired if m.text == name], list(expected), name
            )
        self.assertLess(max(m.finished_at - (m.expires_at - 7200) for m, _ in fired), 1)


class NewYorkTests(AYear, ScheduleCase):
    zone = NEW_YORK


class AucklandTests(AYear, ScheduleCase):
    zone = AUCKLAND


class FiringTests(ScheduleCase):
    def test_once_on_the_second(self):
        self.schedule("2027-01-01 00:00:30", priority=2, subject="s")
        self.clock.run_for(100)
        [message] = self.history()
        self.assertEqual(message.received_at % 60, 30)
        self.assertEqual(
            (message.priority, message.contact, message.scheduled, message.connection),
            (2, "Ann", True, ConnectionType.ANY),
        )
        [stored] = self.act(entries.load, Schedule)
        self.assertEqual(
            (stored.sent_count, stored.sent_at), (1, at("2027-01-01 00:00:30"))
        )

    def test_the_end_rules(self):
        end = at("2027-01-01 03:00")
        for text, ending, count in [
            ("date", Ending.DATE, 1),
            ("count", Ending.COUNT, 5),
            ("both", Ending.BOTH, 2),
            ("BOTH", Ending.BOTH, 9),
        ]:
            fields = {"text": text, "ending": ending, "count": count, "end": end}
            self.schedule("2027-01-01 01:00", Repeat.HOURLY, **fields)
        self.live_until("2027-01-02")
        counts = {text: self.carrier.sent.count(text) for text in self.carrier.sent}
        self.assertEqual(counts, {"date": 3, "count": 5, "both": 2, "BOTH": 3})

    def test_a_run_fires_once_across_a_restart(self):
        self.schedule("2027-01-01 01:00", Repeat.DAILY)
        self.live_until("2027-01-01 01:00")
        self.restart("2027-01-01 01:00")
        self.live_until("2027-01-01 05:00")
        self.assertEqual(len(self.history()), 1)

    def test_after_downtime_only_a_fresh_run_is_sent_and_the_rest_are_recorded(self):
        self.schedule("2027-01-01 09:00", Repeat.DAILY, count=2)
        self.restart("2027-01-04 10:59")
        missed, _ = self.history()
        self.assertEqual(self.sent(), [at("2027-01-04 09:00")])
        self.assertEqual(missed.state, State.EXPIRED)
        self.assertIn(
            "3 runs, 2027-01-01 09:00:00 to 2027-01-03 09:00:00", missed.description
        )
        self.live_until("2027-01-08")
        self.assertEqual(len(self.sent()), 2)

    def test_saving_a_stale_copy_repeats_nothing(self):
        for repeat in (Repeat.ONCE, Repeat.DAILY):
            stale = self.schedule("2027-01-01 00:00", repeat, count=1)
            self.clock.run_for(2)
            for change in ({"notes": "n"}, {"enabled": False}, {"age": 121}):
                self.act(entries.save, evolve(stale, **change))
                self.clock.run_for(2)
        self.live_until("2027-01-03")
        self.assertEqual(len(self.history()), 2)

    def test_an_edit_during_downtime_drops_no_run(self):
        schedule = self.schedule("2027-01-01 09:00", Repeat.DAILY)
        self.crash()
        self.set_time("2027-01-01 09:30")
        self.switchboard = evolve(
            self.switchboard, reactor=self.clock, database=self.database
        )
        self.act(entries.save, evolve(schedule, count=30))
        self.boot("2027-01-01 09:31")
        self.assertEqual(self.sent(), [at("2027-01-01 09:00")])

    def test_making_it_once_does_not_send_its_old_start_again(self):
        schedule = self.schedule("2027-01-01 01:00", Repeat.HOURLY)
        self.live_until("2027-01-01 02:00")
        self.act(entries.save, evolve(schedule, repeat=Repeat.ONCE))
        self.clock.run_for(5)
        self.assertEqual(len(self.history()), 2)

    def test_an_old_start_does_not_replay_the_past(self):
        self.schedule("2020-01-01 00:30", Repeat.HOURLY)
        self.live_until("2027-01-01 01:00")
        self.assertEqual(self.sent(), [at("2027-01-01 00:30")])
        self.assertEqual(len(self.history()), 1)

    def test_a_disabled_or_deleted_schedule_is_silent(self):
        self.schedule("2027-01-01 01:00", enabled=False)
        self.act(entries.delete, Schedule, self.schedule("2027-01-01 01:00").id)
        self.live_until("2027-01-01 03:00")
        self.assertEqual(self.history(), [])

    def test_a_run_that_reaches_nobody_is_recorded(self):
        self.schedule("2027-01-01 01:00", contacts=())
        self.schedule("2027-01-01 02:00")
        self.live_until("2027-01-01 01:00")
        self.write(accounts.update, evolve(self.account, enabled=False))
        self.live_until("2027-01-01 03:00")
        empty, disabled = self.history()
        self.assertIn("has no contacts", empty.description)
        self.assertIn("its account is disabled", disabled.description)
        self.assertEqual(self.carrier.sent, [])

    def test_an_empty_text(self):
        self.schedule("2027-01-01 00:00", text="")
        self.schedule("2027-01-01 00:00", text="", allow_empty=True)
        self.clock.run_for(2)
        self.assertEqual(self.carrier.sent, [DEFAULT_TEXT, ""])

    def test_the_specifications_rules_are_enforced(self):
        for fields, cause in [
            ({"ending": Ending.NONE}, "must end"),
            ({"interval": 0}, "interval"),
            ({"count": 0}, "number of messages"),
            ({"ending": Ending.DATE}, "end date"),
            ({"ending": Ending.DATE, "end": at("2026-12-31")}, "end date"),
            ({"days": ()}, "never run"),
            ({"end": at("9999-12-31")}, "in a year from"),
            ({"age": 0}, "age limit"),
        ]:
            draft = self.draft("2026-01-01", Repeat.DAILY, **fields)
            self.assertIn(cause, self.refused(entries.add, draft))
