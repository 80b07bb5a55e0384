from attrs import evolve

from ipage.core.directory import cover, entries, roster_import, roster_names
from ipage.model.directory import Contact, Group
from ipage.model.roster import DatedTurn, Roster
from ipage.wire.roster_sheet import Choices
from tests.logic.core.directory.case import RotaCase
from tests.logic.rig import at


def sheet(*rows):
    """Each row is a name and two days of January, on which it changes at 08:00."""
    lines = (
        "{},2030-01-{} 08:00,2030-01-{} 08:00".format(*row.rsplit(" ", 2))
        for row in rows
    )
    return "\n".join(["name,from,until", *lines]).encode()


class RosterImportTests(RotaCase):
    def plan(self, data, replace=False):
        return self.act(roster_import.plan, self.rota, data, Choices(), str, replace)

    def bring(self, *rows, replace=False):
        plan = self.plan(sheet(*rows), replace)
        self.warnings(roster_import.apply, plan)
        return plan

    def refusal_of(self, *rows, who=None):
        details = self.rota, sheet(*rows), Choices(), str
        return self.refused(roster_import.plan, *details, who=who)

    def roster(self):
        lines = "".join(self.act(roster_names.export, self.rota)).splitlines()[1:]
        return [line.replace(",2030-01-", " ").replace(" 08:00", "") for line in lines]

    def test_it_says_what_it_will_do_and_a_repeat_does_nothing(self):
        self.act(cover.arrange, self.rota, self.cy, at("2030-01-06"), at("2030-01-07"))
        rows = "Gone 01 02", "Di 02 04", "Ann 05 09"
        plan = self.plan(sheet(*rows))
        self.assertEqual(self.paged(), ["Bo"])
        self.assertEqual(
            plan.tally, "2 added, 0 changed, 0 removed, 0 unchanged, 1 over"
        )
        self.assertEqual(
            plan.effects[-1],
            "On duty now: Di, until Fri 2030-01-04 08:00 UTC. Next: Ann.",
        )
        self.assertEqual(
            plan.warnings,
            [
                "The duty passes at once from Bo to Di.",
                "The roster has a gap from 2030-01-04 08:00 until 2030-01-05 08:00, "
                "when pages go to Ann.",
                "The cover by Cy from 2030-01-06 00:00 until 2030-01-07 00:00 "
                "hides part of the turn of Ann from 2030-01-05 08:00 until "
                "2030-01-09 08:00.",
            ],
        )
        self.bring(*rows)
        self.assertEqual(self.paged(), ["Di"])
        for now in ("2030-01-02 10:00", "2030-01-06 10:00"):
            self.set_time(now)
            before = self.get()
            self.assertEqual((self.bring(*rows).changes, self.get()), ([], before))

    def test_it_replaces_only_its_own_dates_unless_told_to(self):
        self.bring("Ann 03 10", "Bo 10 12", "Cy 12 20")
        plan = self.bring("Di 08 09", "Di 13 14")
        self.assertEqual(
            self.roster(), ["Ann 03 08", "Di 08 09", "Di 13 14", "Cy 14 20"]
        )
        self.assertEqual(
            [change.outcome for change in plan.changes],
            ["changed", "added", "removed", "added", "changed"],
        )
        self.assertIn("Dated turns outside that time stay (2).", plan.effects)
        self.bring("Bo 15 16")
        self.assertEqual(self.roster()[-3:], ["Cy 14 15", "Bo 15 16", "Cy 16 20"])
        self.bring("Bo 15 16", replace=True)
        self.assertEqual(self.roster(), ["Bo 15 16"])

    def test_every_problem_is_told_at_once_with_its_row(self):
        self.share(Group, "Outer", rotas=(self.rota,))
        self.add(Contact(name="Mine"))
        for _ in range(2):
            self.add(Contact(name="Twin", system=True))
        rows = (
            "Ann 03 09",
            "Outer 04 05",
            "Twin 06 07",
            "Mine 12 11",
            "X 13 14",
            "X 14 15",
        )
        self.assertEqual(
            self.refusal_of(*rows).splitlines()[1:],
            [
                "Row 3: It overlaps row 2, from 2030-01-04 08:00 until "
                "2030-01-05 08:00. That would make a cycle: Duty -> Outer -> Duty.",
                "Row 4: It overlaps row 2, from 2030-01-06 08:00 until "
                '2030-01-07 08:00. "Twin" is ambiguous. Write one of: '
                '"Twin #8", "Twin #9".',
                "Row 5: It must end after it starts, and is from 2030-01-12 08:00 "
                'until 2030-01-11 08:00. "Mine" is private, and the rota is shared. '
                "Share it.",
                'Row 6: There is no contact, group, rota or policy "X". '
                "Likewise in row 7.",
            ],
        )
        self.assertIn("Every turn is over", self.refusal_of("Ann 01 02"))
        stranger = self.add_account("stranger")
        self.assertIn(
            "lacks the permission", self.refusal_of("Ann 03 04", who=stranger)
        )

    def test_a_shared_rota_takes_the_shared_one_of_two_namesakes(self):
        self.add(Contact(name="Di", carrier_id=1, address="old"))
        self.bring("di 02 04")
        self.assertEqual(self.get().roster.members(), {self.di})

    def test_cover_arranged_meanwhile_stays_but_another_import_stops_it(self):
        first, second = self.plan(sheet("Di 03 04")), self.plan(sheet("Cy 03 04"))
        self.act(cover.arrange, self.rota, self.cy, at("2030-01-06"), at("2030-01-07"))
        self.act(roster_import.apply, first)
        self.assertIn("Preview it again", self.refused(roster_import.apply, second))
        self.assertEqual((self.roster(), len(self.get().overrides)), (["Di 03 04"], 1))

    def test_an_export_comes_back_whole_and_holds_no_formula(self):
        names = "=1+1", "Twin", "Twin", "-", "Total", "#2", 'a,"b"\nc', "name"
        ids = [self.add(Contact(name=name, system=True)).id for name in names]
        turns = Roster(
            DatedTurn(id, at(f"2030-02-{day:02}"), at(f"2030-02-{day:02} 23:59"))
            for day, id in enumerate([*ids, 0], 1)
        )
        self.change(roster=turns)
        text = "".join(self.act(roster_names.export, self.rota))
        self.assertIn("\n'=1+1,", text)
        self.act(entries.put, evolve(self.get(), roster=Roster()))
        self.warnings(roster_import.apply, self.plan(text.encode()))
        self.assertEqual(self.get().roster, turns)
