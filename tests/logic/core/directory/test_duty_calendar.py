from datetime import UTC, datetime
from unittest.mock import patch
from zoneinfo import ZoneInfo

import icalendar
from attrs import evolve

from ipage.core.accounts import accounts, feed_links, rights
from ipage.core.directory import cover, duties, duty_calendar, entries
from ipage.model.account import Role
from ipage.model.audit import Author
from ipage.model.directory import Contact, Group
from ipage.model.duty import NOBODY, Rota
from ipage.wire import calendar
from tests.logic.core.directory.case import RotaCase, hours
from tests.logic.rig import at

WEEK = 7 * 24


class CalendarTests(RotaCase):
    def setUp(self):
        super().setUp()
        self.change(hours=WEEK, start=at("2029-12-31 08:00"))

    def events(self, id=None, cls=Rota):
        return self.act(duty_calendar.events, self.get(id, cls))

    def parsed(self, id=None, cls=Rota):
        data = calendar.write("Duty", self.events(id, cls), self.clock.seconds())
        self.assertLessEqual(max(map(len, data.split(b"\r\n"))), 75)
        return icalendar.Calendar.from_ical(data).walk("VEVENT")

    def lines(self, id=None, cls=Rota, count=3):
        return [
            f"{datetime.fromtimestamp(e.start, UTC):%d %H}-"
            f"{datetime.fromtimestamp(e.end, UTC):%d %H} {e.summary}"
            for e in self.events(id, cls)[:count]
        ]

    def test_a_year_keeps_its_hand_overs_across_daylight_saving(self):
        for name in ("Europe/Berlin", "Australia/Lord_Howe"):
            weekly = (hours("Sun 01:00-04:00"),)
            fields = {"members": (self.ann,), "start": at("2030-01-03")}
            id = self.share(Rota, name, timezone=name, weekly=weekly, **fields)
            turns = [e for e in self.parsed(id) if e["SUMMARY"].endswith("Ann")]
            times = [(e["DTSTART"].dt, e["DTEND"].dt) for e in turns]
            walls = {f"{t.astimezone(ZoneInfo(name)):%a %R}" for p in times for t in p}
            self.assertEqual((walls, len(turns)), ({"Sun 01:00", "Sun 04:00"}, 56))
            self.assertEqual(len({end - start for start, end in times}), 3)

    def test_it_has_cover_swaps_and_the_default(self):
        self.change(members=(self.ann, self.bo, NOBODY), default=self.di)
        self.act(cover.swap, self.rota, self.ann, self.bo)
        self.assertEqual(
            self.lines(),
            [
                "02 09-07 08 Duty: Bo (cover)",
                "07 08-14 08 Duty: Ann (cover)",
                "14 08-21 08 Duty: Di (the default)",
            ],
        )

    def test_a_person_has_their_duty_through_groups_and_inner_rotas(self):
        team = self.share(Group, "Team", contacts=(self.di,), rotas=(self.rota,))
        self.share(Rota, "Site", members=(team, self.ann), start=at("2030-01-05"))
        self.act(entries.put, Rota(name="Private", default=self.bo))
        self.assertEqual(
            {*self.lines(self.bo, Contact, 2)},
            {"07 08-14 08 Duty: on duty", "07 08-12 00 Site: on duty"},
        )
        self.assertEqual(self.lines(self.di, Contact, 1), ["05 00-12 00 Site: on duty"])
        self.assertIn("Through Team", self.events(self.di, Contact)[0].description)

    def test_a_duty_keeps_its_uid_as_time_passes_and_the_rota_is_edited(self):
        long = self.share(Rota, "Long", default=self.ann)
        before = {e.start: e.uid for e in (*self.events(long), *self.events()[1:])}
        self.act(cover.arrange, self.rota, self.di, at("2030-04-02"), at("2030-04-03"))
        self.set_time("2030-04-10 12:00")
        self.change(members=(self.ann, self.bo, self.cy, self.di, self.ann))
        self.change(members=(self.ann, self.bo, self.cy))
        after = [*self.events(long), *self.events()]
        kept = [e for e in after if before.get(e.start) == e.uid]
        self.assertEqual(kept[:2], after[:2])
        self.assertEqual(len({e.uid for e in after}), len(after))
        self.assertEqual(len(kept), 50)
        self.assertEqual(
            self.lines(self.di, Contact), ["02 00-03 00 Duty: on duty (cover)"]
        )

    def test_names_stay_text(self):
        name = "Zoë; a,b\r\nEND:VEVENT\r\nBEGIN:VALARM\x00 " + "é😀" * 30
        self.act(entries.save, evolve(self.get(self.di, Contact), name=name))
        [event] = self.parsed(self.share(Rota, "R", default=self.di))
        text = name.replace("\r\n", "\n").replace("\0", " ")
        self.assertEqual(
            (event["SUMMARY"], event.subcomponents), (f"R: {text} (the default)", [])
        )

    def test_a_calendar_that_is_cut_short_says_so(self):
        self.change(hours=1, start=at("2030-01-02"))
        self.set_time("2030-02-20 09:30")
        for limit in ({"MAX_EVENTS": 40}, {"MAX_STEPS": 30_000}):
            for subject in ((), (self.ann, Contact)):
                with patch.multiple(duty_calendar, **limit):
                    *listed, notice = self.events(*subject)
                self.assertEqual(notice.summary, "Duty: later duty is not shown")
                self.assertLess(len(listed), 200)
                self.assertLessEqual(listed[-1].end, notice.start)
                self.assertLess(notice.start - listed[-1].end, 3 * 3600)
                self.assertGreater(notice.start, self.clock.seconds() + 10 * 3600)

    def test_turns_that_all_fall_to_the_default_have_no_end(self):
        absent = [self.share(Contact, name) for name in ("Ed", "Flo")]
        self.change(
            members=(*absent, NOBODY), hours=1, start=at("2030-01-02"), default=self.di
        )

        def summary():
            return self.act(duties.summary, self.get())

        self.assertEqual(summary(), "On duty now: Di (the default).")
        self.act(cover.arrange, self.rota, self.cy, at("2031-06-02"), at("2031-06-03"))
        self.assertIn("until Mon 2031-06-02 00:00 UTC. Next: Cy.", summary())
        self.change(members=(NOBODY,) * 900 + (self.ann,), start=at("2030-01-01"))
        self.assertIn("until Thu 2030-02-07 12:00 UTC. Next: Ann.", summary())


class LinkTests(RotaCase):
    def member(self, role, contact=None):
        old = self.add_account(f"{role}{contact}")
        return self.edit(old, role=role, contact_id=contact)

    def edit(self, old, role, **fields):
        new = evolve(rights.with_role(old, role), **fields)
        self.write(accounts.change, old, new, Author.of_command(0))
        return new

    def link(self, id, who=None):
        _, path = self.act(feed_links.create, id, "", who=who)
        return path.removeprefix("/feeds/").removesuffix(".ics")

    def works(self, secret):
        return self.read(feed_links.look_up, secret) is not None

    def test_who_may_make_see_and_revoke_them(self):
        operator, ann = (
            self.member(Role.OPERATOR),
            self.member(Role.RESPONDER, self.ann),
        )
        sender = self.member(Role.SENDER, self.bo)
        private = self.act(entries.put, Rota(name="P", default=self.bo), who=sender).id
        for who, id in (ann, self.bo), (ann, self.rota), (sender, self.bo):
            self.assertIn("may not", self.refused(feed_links.create, id, "", who=who))
        self.assertIn("no rota", self.refused(feed_links.create, private, ""))
        for who, id in (operator, self.rota), (operator, self.ann), (ann, self.ann):
            self.link(id, who)
        self.link(private, sender)
        seen = [
            [link.id for link in self.act(feed_links.listed, who=who)]
            for who in (operator, ann, sender)
        ]
        self.assertEqual(seen, [[1, 2, 3], [2, 3], [4]])
        self.assertIn("no feed", self.refused(feed_links.revoke, 1, who=ann))

    def test_a_link_ends_for_good_with_its_makers_right(self):
        for role, contact, change in [
            (Role.OPERATOR, None, {"role": Role.SENDER}),
            (Role.ADMIN, None, {"role": Role.ADMIN, "enabled": False}),
            (Role.RESPONDER, self.ann, {"role": Role.RESPONDER, "contact_id": self.bo}),
        ]:
            maker = self.member(role, contact)
            secret = self.link(self.ann, maker)
            self.assertTrue(self.works(secret))
            changed = self.edit(maker, **change)
            self.edit(changed, role, enabled=True, contact_id=contact)
            self.assertFalse(self.works(secret))

    def test_it_ends_with_its_rota(self):
        secret = self.link(self.rota)
        self.assertIn(
            "ends the calendar", self.warnings(entries.delete, Rota, self.rota)
        )
        self.assertFalse(self.works(secret))
