from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from ipage.core.accounts import accounts
from ipage.core.directory import cover, duties, entries
from ipage.core.jobs.duty_recorder import DutyRecorder
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Contact, Group
from ipage.model.duty import Rota
from ipage.model.roster import DatedTurn
from ipage.store import ownership
from tests.logic.core.directory.case import RotaCase, hours
from tests.logic.rig import at

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


class PastTests(RotaCase):
    def then(self, time, id=None):
        duty = self.act(duties.at_time, id or self.rota, at(f"2030-01-{time}"))
        return duty.who, [contact.name for contact in duty.people]

    def test_it_outlasts_edits_renames_and_removals(self):
        self.act(cover.arrange, self.rota, self.di, None, at("2030-01-02 12:00"))
        self.set_time("2030-01-03 09:00")
        self.change(self.cy, Contact, name="Cyril")
        self.set_time("2030-01-03 10:00")
        self.change(members=(self.ann,), hours=5, name="Renamed")
        for id in (self.bo, self.cy, self.di):
            self.warnings(entries.delete, Contact, id)
        self.set_time("2030-01-03 11:00")
        self.warnings(entries.delete, Rota, self.rota)
        self.set_time("2030-06-01 00:00")
        self.assertEqual(self.act(duties.id_named, "duty"), self.rota)
        self.assertEqual(
            self.listed(9, "2029-01-01"),
            [
                "02 09:00 Di",
                "02 12:00 Bo",
                "03 08:00 Cy",
                "03 09:00 Cyril",
                "03 10:00 Ann",
            ],
        )
        for time in ("2030-01-02 08:59", "2030-01-03 11:00"):
            self.assertIn(
                "no record", self.refused(duties.at_time, self.rota, at(time))
            )

    def test_it_knows_who_was_in_a_group_and_when_that_reached_nobody(self):
        team = self.share(Group, "Team", contacts=(self.ann,))
        inner = self.share(Rota, "Inner", default=team)
        self.change(members=(inner,), default=self.di)
        self.set_time("2030-01-02 10:00")
        eve = self.share(Contact, "Eve", carrier_id=1, address="5")
        self.change(team, Group, contacts=(self.ann, eve))
        self.set_time("2030-01-02 11:00")
        self.warnings(entries.delete, Contact, eve)
        self.set_time("2030-01-02 12:00")
        self.change(self.ann, Contact, address="")
        self.set_time("2030-01-02 13:00")
        self.change(self.ann, Contact, address="1")
        self.assertEqual(
            [self.then(f"02 {hour:02}:30") for hour in range(9, 13)],
            [
                ("Team", ["Ann"]),
                ("Team", ["Ann", "Eve"]),
                ("Team", ["Ann"]),
                ("Di", ["Di"]),
            ],
        )

    def test_an_edit_does_not_rewrite_it_or_keep_another_whole_roster(self):
        first = at("2030-01-01")
        year = [
            DatedTurn(self.di, first + n * DAY, first + (n + 1) * DAY)
            for n in range(365)
        ]
        self.set_time("2030-01-02 10:00")
        self.change(roster=year)
        self.set_time("2030-01-05 10:00")
        self.act(cover.arrange, self.rota, self.ann, first, at("2030-01-09"))
        found = [self.then(time)[0] for time in ("02 09:30", "05 09:30", "05 10:00")]
        self.assertEqual(found, ["Bo", "Di", "Ann"])
        sizes = self.read(
            lambda tx: tx.rows("SELECT length(document) FROM duty_records")
        )
        self.assertEqual(len([size for (size,) in sizes if size > 1000]), 1)

    def test_a_private_rotas_is_its_owners_alone(self):
        other = self.add_account("other")
        id = self.add(Rota(name="Own", default=self.ann), who=other).id
        self.set_time("2030-01-03 00:00")
        self.act(entries.delete, Rota, id, who=other)
        self.assertEqual(self.act(duties.id_named, "Own", who=other), id)
        self.assertIn("no rota", self.refused(duties.id_named, "Own"))
        self.assertIn(
            "no rota", self.refused(duties.at_time, id, at("2030-01-02 10:00"))
        )

    def test_once_shared_it_is_everyones_and_outlasts_its_maker(self):
        maker = self.add_account("maker", ALL_PERMISSIONS)
        eve = self.add(Contact(name="Eve", carrier_id=1, address="5"), who=maker)
        rota = self.add(Rota(name="Own", default=eve.id), who=maker)
        self.set_time("2030-01-03 00:00")
        self.write(ownership.share, maker, [eve.id, rota.id])
        while not self.write(accounts.remove, maker, with_objects=True):
            pass
        self.assertEqual(self.then("02 10:00", rota.id), ("Eve", ["Eve"]))

    def start_recorder(self):
        DutyRecorder(self.switchboard, self.database).startService()
        self.clock.run_for(0)

    def test_a_server_records_rotas_that_an_older_one_made(self):
        self.write(lambda tx: tx.run("DELETE FROM duty_records"))
        self.start_recorder()
        self.set_time("2030-01-04 00:00")
        self.assertEqual(self.then("03 09:00")[0], "Cy")

    def test_it_outlasts_a_change_of_the_servers_zone(self):
        self.set_time("2030-01-04 00:00")
        self.switchboard.zone = ZoneInfo("Asia/Tokyo")
        self.start_recorder()
        self.set_time("2030-01-06 00:00")
        self.assertEqual(
            self.listed(4, "2030-01-02 09:00Z"),
            ["02 09:00 Bo", "03 08:00 Cy", "04 00:00 Ann", "04 23:00 Bo"],
        )


class YearTests(RotaCase):
    """Against half-hours painted one by one, with the clocks' changes written out."""

    def check_year(self, zone, offsets, changes):
        """@param changes: The first wall times that have the next of the offsets."""
        first, count = at("2030-01-03"), 365 * 48

        def slot(wall):
            offset = offsets[sum(wall >= change for change in changes)]
            return max(0, (wall - offset * HOUR - first) // (HOUR / 2))

        painted = ["Di"] * (count + 1000)

        def paint(start, end, names):
            start, end = slot(start), slot(end)
            painted[start:end] = names[start:end]

        turns, days = [""] * len(painted), [first + n * DAY for n in range(-3, 368)]
        for week in range(54):
            start = at("2029-12-30 02:30") + 7 * week * DAY
            for index in range(slot(start), slot(start + 7 * DAY)):
                turns[index] = ("Ann", "Bo", "Cy")[week % 3]
        eves, annes, bos = ([name] * len(painted) for name in ("Eve", "Ann", "Bo"))
        for day in days:
            if day.weekday() in (4, 5):
                paint(day + 22 * HOUR, day + 30 * HOUR, turns)
        for day in days:
            if day.weekday() < 5:
                paint(day + 8.5 * HOUR, day + 17 * HOUR, eves)
        covers = []
        for change in changes:
            midnight = change.replace(hour=0)
            covers.append((self.ann, midnight - 3 * DAY, midnight + HOUR, annes))
            covers.append((self.bo, midnight + 3.5 * HOUR, midnight + 33 * HOUR, bos))
            covers.append((self.bo, midnight - 2 * DAY, midnight - DAY, bos))
        for _, start, end, names in covers:
            paint(start, end, names)

        eve = self.share(Contact, "Eve", carrier_id=1, address="5")
        self.change(
            start=at("2029-12-30 02:30"),
            hours=168,
            timezone=zone,
            default=self.di,
            weekly=(hours("Fri,Sat 22:00-06:00"), hours("Mon-Fri 08:30-17:00", eve)),
        )
        for member, start, end, _ in covers:
            self.act(cover.arrange, self.rota, member, start, end)

        def found():
            since = first.replace(tzinfo=UTC)
            listed = self.act(duties.listed, self.rota, since, since + 365 * DAY, 0)
            return [d.who for d in listed for _ in range(int(d.end - d.start) // 1800)]

        self.assertTrue(found() == painted[:count], "as planned")
        for change in changes:
            self.set_time(f"{change + 5 * DAY}")
            self.change(notes=f"This drops the cover around {change}")
        self.set_time("2031-02-01 00:00")
        self.change(members=(self.di,), weekly=(), timezone="UTC")
        self.assertTrue(found() == painted[:count], "as recorded")

    def test_berlin(self):
        changes = at("2030-03-31 03:00"), at("2030-10-27 03:00")
        self.check_year("Europe/Berlin", (1, 2, 1), changes)

    def test_sydney(self):
        changes = at("2030-04-07 03:00"), at("2030-10-06 03:00")
        self.check_year("Australia/Sydney", (11, 10, 11), changes)
