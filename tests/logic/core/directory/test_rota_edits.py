from datetime import timedelta
from random import Random

from attrs import evolve

from ipage.core.directory import duties, entries, running_turn, weekly_hours
from ipage.model.directory import Contact, Group
from ipage.model.duty import NOBODY, Override, Policy, Rota, Step, WeeklyHours
from ipage.model.order import Order
from ipage.model.roster import DatedTurn, Roster
from ipage.model.schedule import Day
from ipage.store import objects
from tests.logic.core.directory.case import RotaCase, hours
from tests.logic.rig import at


class RunningTurnTests(RotaCase):
    def members(self, letters):
        ids = {"A": self.ann, "B": self.bo, "C": self.cy, "D": self.di, "-": NOBODY}
        return tuple(ids[letter] for letter in letters)

    def test_it_stands_when_members_change(self):
        self.set_time("2030-01-26 09:00")
        for number, (old, new, following) in enumerate([
            ("ABC", "ABCD", "BCDAB"),
            ("ABC", "DABC", "BCDAB"),
            ("ABC", "BC", "BCBCB"),
            ("ABC", "CBA", "BACBA"),
            ("ABC", "BAC", "BACBA"),
            ("ABC", "ABDC", "BDCAB"),
            # Its holder goes.
            ("ABC", "AC", "CACAC"),
            ("ABC", "ADC", "DCADC"),
            ("ABC", "D", "DDDDD"),
            ("A-C", "ADC", "DCADC"),
            # Its holder has two turns, and is in the second or the first.
            ("BAABC-BC---", "DBAABC-BC---", "BC-BC"),
            ("ABCB", "DABCB", "BCBDA"),
            ("ABCB", "CBAB", "BCBAB"),
            ("ABCB", "ADCB", "BCBAD"),
        ]):  # fmt: skip
            fields = {"start": at("2030-01-01 08:00"), "hours": 24}
            self.rota = self.share(
                Rota, f"r{number}", members=self.members(old), **fields
            )
            self.change(members=self.members(new))
            found = "".join(name[0] for name in self.who(5).split())
            self.assertEqual(found, following, (old, new))
            self.assertEqual(self.listed(2)[1][:8], "27 08:00")

    def test_no_run_of_edits_moves_the_duty_unasked(self):
        random, zones = Random(17), ["UTC", "Europe/Berlin", "Pacific/Auckland"]
        self.set_time("2030-03-20 09:00")
        for _ in range(40):
            self.clock.rightNow += random.choice([0, 600, 7200, 90_000])
            edits = {
                "members": self.members(random.choices("ABCD", k=random.randint(1, 6))),
                "hours": random.choice([1, 7, 24, 168]),
                "timezone": random.choice(zones),
            }
            edit = dict(random.sample(sorted(edits.items()), random.randint(1, 3)))
            before, _ = self.act(duties.now_and_next, self.get())
            self.change(**edit)
            after, _ = self.act(duties.now_and_next, self.get())
            self.assertEqual(after.end, before.end, edit)
            if before.path[0].id in self.get().members:
                self.assertEqual(after.who, before.who, edit)

    def test_a_change_of_holder_is_told(self):
        said = self.change(members=self.members("AC"))
        self.assertIn("The running turn passes from Bo to Cy.", said)

    def test_a_client_may_keep_sending_the_start_that_it_first_read(self):
        first_read = self.get()
        for letters in ("DABC", "CDAB", "BD"):
            self.act(entries.put, evolve(first_read, members=self.members(letters)))
            self.assertEqual(self.paged(), ["Bo"])
        self.change(notes="Nothing to do with turns")
        self.assertEqual(self.who(3), "Bo Di Bo")

    def test_a_start_counts_the_turns_afresh(self):
        self.change(members=self.members("DABC"))
        self.act(entries.put, running_turn.from_its_start(self.get()))
        self.assertEqual(self.who(2), "Ann Bo")
        self.change(start=at("2030-01-02 08:00"))
        self.assertEqual(self.who(2), "Di Ann")

    def test_a_new_period_begins_at_the_next_hand_over(self):
        self.change(hours=2)
        self.assertEqual(self.listed(3), ["02 09:00 Bo", "03 08:00 Cy", "03 10:00 Ann"])
        self.change(hours=168, members=self.members("ABDC"))
        self.assertEqual(self.listed(3), ["02 09:00 Bo", "03 08:00 Di", "10 08:00 Cy"])

    def test_a_new_zone_begins_at_the_next_hand_over(self):
        self.change(timezone="America/New_York")
        self.assertEqual(self.listed(3), ["02 09:00 Bo", "03 08:00 Cy", "04 13:00 Ann"])
        self.change(timezone="Asia/Tokyo")
        self.assertEqual(self.listed(3), ["02 09:00 Bo", "03 08:00 Cy", "03 23:00 Ann"])

    def test_a_new_zone_leaves_running_hours_and_cover_with_their_holder(self):
        cover = Override(self.di, at("2030-01-02 08:30"), at("2030-01-02 12:00"))
        for fields in (
            {"overrides": (cover,)},
            {"overrides": (), "weekly": (hours("08:30-12:00", self.di),)},
        ):
            self.change(timezone="UTC")
            self.change(**fields)
            self.assertIn("new zone", self.change(timezone="Asia/Tokyo"))
            self.assertEqual(self.listed(2), ["02 09:00 Di", "02 12:00 Bo"])

    def test_a_zone_that_the_machine_has_lost_can_be_replaced(self):
        self.write(objects.update, evolve(self.get(), timezone="Gone/Away"))
        self.change(timezone="UTC")
        self.assertEqual(self.paged(), ["Bo"])

    def test_before_the_first_hand_over_there_is_nothing_to_keep(self):
        self.change(start=at("2030-02-01 08:00"), default=self.di)
        self.change(members=self.members("CA"))
        self.assertEqual(self.who(3), "Di Cy Ann")


class PrecedenceTests(RotaCase):
    def test_cover_then_the_roster_then_hours_then_turns(self):
        self.change(
            weekly=(hours("Wed 10:00-18:00", self.ann),),
            roster=[DatedTurn(self.cy, at("2030-01-02 11:00"), at("2030-01-02 14:00"))],
            overrides=(
                Override(self.di, at("2030-01-02 12:00"), at("2030-01-02 13:00")),
            ),
        )
        self.assertEqual(self.who(7), "Bo Ann Cy Di Cy Ann Bo")

    def test_hours_with_no_member_confine_the_turns(self):
        self.change(weekly=(hours("Thu,Fri 22:00-06:00"),), default=self.di)
        self.assertEqual(
            self.listed(5),
            [
                "02 09:00 Di",
                "03 22:00 Cy",
                "04 06:00 Di",
                "04 22:00 Ann",
                "05 06:00 Di",
            ],
        )

    def test_hours_are_read_and_written_alike(self):
        for typed, tidy in [
            ("monday to Friday 8:30 to 17:00", "Mon-Fri 08:30-17:00"),
            ("Fri-Mon 18:00–24:00", "Mon,Fri-Sun 18:00-24:00"),
            ("sun, sat,Sat 08:00-08:00", "Sat,Sun 08:00-08:00"),
            ("22:00-06:00", "Mon-Sun 22:00-06:00"),
        ]:
            self.assertEqual(weekly_hours.in_words(hours(typed)), tidy)
            self.assertEqual(hours(tidy), hours(typed))

    def test_hours_that_never_hold_are_pointed_out(self):
        early, night = (
            hours("Mon 01:00-02:00", self.ann),
            hours("Sun 22:00-06:00", self.di),
        )
        self.assertIn("Mon 01:00-02:00 never hold", self.change(weekly=(early, night)))
        self.assertEqual(self.change(weekly=(night, early)), "")

    def test_mistakes_are_refused_with_their_cause(self):
        def turn(start, end, member=self.ann):
            return DatedTurn(member, at(f"2030-02-{start}"), at(f"2030-02-{end}"))

        monday = (Day.MON,)
        for fields, cause in [
            ({"weekly": (WeeklyHours((), "08:00", "09:00"),)}, "at least one day"),
            ({"weekly": (WeeklyHours(monday, "8", "25:00"),)}, "not a time of day"),
            ({"weekly": (WeeklyHours(monday, "24:00", "01:00"),)}, "start at 24:00"),
            ({"weekly": (hours("08:00-09:00", 99),)}, "with id 99"),
            ({"weekly": (hours("08:00-09:00"),) * 51}, "50 sets"),
            (
                {"weekly": (hours("08:00-09:00"),), "members": (), "default": 1},
                "no turns",
            ),
            (
                {"roster": [turn("01", "03"), turn("02", "04")]},
                "overlap: Ann from 2030",
            ),
            ({"roster": [turn("02", "01")]}, "must end after"),
            ({"roster": [turn("01", "02", 99)]}, "with id 99"),
            ({"roster": [turn("01 08:00Z", "02 08:00Z")]}, "no offset"),
            ({"roster": [turn("01", "02")] * 10_001}, "10000 turns"),
        ]:
            self.assertIn(cause, self.refused_change(**fields))

    def test_a_page_parses_only_the_dated_turns_near_its_time(self):
        first, shift = at("2030-01-01 08:00"), timedelta(hours=8)
        turns = [
            DatedTurn(
                (self.di, self.cy)[n % 2], first + n * shift, first + (n + 1) * shift
            )
            for n in range(3000)
        ]
        self.assertIn("over were left out (3)", self.change(roster=Roster(turns)))
        self.set_time("2031-01-01 17:00")
        parsed = []
        self.patch(DatedTurn, "__init__", self.counting(DatedTurn.__init__, parsed))
        self.assertEqual(self.paged(), ["Di"])
        self.assertTrue(0 < len(parsed) < 40, len(parsed))

    @staticmethod
    def counting(function, calls):
        def counted(*args):
            calls.append(args)
            function(*args)

        return counted


class NobodyTests(RotaCase):
    def test_a_turn_that_reaches_nobody_goes_to_the_default(self):
        mute = self.share(Contact, "Mute")
        inner = self.share(Rota, "Inner", members=(mute,), start=at("2030-01-01"))
        for member in (
            mute,
            inner,
            self.share(Group, "Empty"),
            self.share(Group, "Mutes", contacts=(mute,), rotas=(inner,)),
            self.share(Policy, "Silent", steps=(Step(mute), Step(inner))),
        ):
            self.change(members=(member,), default=self.di)
            self.assertEqual(self.paged(), ["Di"])
            now, _ = self.act(duties.now_and_next, self.get())
            self.assertEqual(now.in_words, "Di (the default)")
            self.assertTrue(now.unreachable)

    def test_one_member_with_an_address_is_enough(self):
        mutes = [self.share(Contact, f"Mute {n}") for n in range(3)]
        group = self.share(Group, "Team", contacts=(*mutes, self.ann))
        self.change(members=(group,), default=self.di)
        self.assertIn("Ann", self.paged())
        self.assertEqual(self.who(), "Team")

    def test_with_no_default_it_shows_nobody_and_the_sender_hears_why(self):
        self.change(self.bo, Contact, address="")
        self.assertEqual(self.who(2), "- Cy")
        self.assertIn('"Bo" has no address', self.refused_order(Order(("Duty",), "x")))


class NestingTests(RotaCase):
    def test_the_control_room_by_day_and_a_policy_at_night(self):
        night = self.share(Policy, "Night", steps=(Step(self.rota, 5), Step(self.ann)))
        day = hours("Mon-Fri 08:30-17:00", self.di)
        site = self.share(Rota, "Site", weekly=(day,), default=night)
        self.assertEqual(self.paged("Site"), ["Di"])
        self.assertEqual(self.listed(2, id=site), ["02 09:00 Di", "02 17:00 Night"])
        self.share(Policy, "Outer", steps=(Step(site, 60), Step(self.cy)))
        self.set_time("2030-01-02 18:00")
        self.assertEqual(self.paged("Outer"), ["Bo"])
        self.clock.run_for(601)
        paged = [message.contact for message in self.history()]
        self.assertEqual(paged, ["Di", "Bo", "Ann", "Cy"])

    def test_an_inner_rota_hands_over_in_the_outer_one(self):
        outer = self.share(Rota, "Outer", members=(self.rota,), start=at("2030-01-01"))
        self.assertEqual(self.listed(2, id=outer), ["02 09:00 Bo", "03 08:00 Cy"])
        self.assertEqual(self.paged("Outer"), ["Bo"])

    def test_a_cycle_is_refused_with_its_path(self):
        team = self.share(Group, "Team", rotas=(self.rota,))
        night = self.share(Policy, "Night", steps=(Step(team),))
        day = at("2030-03-01"), at("2030-03-02")
        for fields in (
            {"members": (night,)},
            {"default": night},
            {"weekly": (hours("08:00-09:00", night),)},
            {"roster": [DatedTurn(night, *day)]},
            {"overrides": (Override(night, *day),)},
        ):
            cause = self.refused_change(**fields)
            self.assertIn("cycle: Duty -> Night -> Team -> Duty", cause)
        self.assertIn("Team -> Team", self.refused_change(team, Group, groups=(team,)))

    def test_an_inner_policy_may_not_put_an_outer_one_over_its_length(self):
        inner = self.share(Policy, "Inner", steps=(Step(self.ann),) * 5)
        rota = self.share(Rota, "Nights", default=inner)
        team = self.share(Group, "Team", rotas=(rota,))
        for middle in (inner, rota, team):
            outer = self.share(Policy, "Outer", steps=(Step(middle), Step(self.bo)))
            cause = self.refused_change(inner, Policy, repeats=19)
            self.assertIn('policy "Outer", which would then have 101 steps', cause)
            self.change(inner, Policy, repeats=18)
            self.act(entries.delete, Policy, outer)

    def test_nor_may_a_rota_and_anothers_policy_is_not_named(self):
        long = self.share(Policy, "Long", steps=(Step(self.ann),) * 100)
        other = self.add_account("other")
        self.add(Policy(name="Secret", steps=(Step(self.rota),) * 2), who=other)
        cause = self.refused_change(default=long)
        self.assertIn('a policy of "other"', cause)
        self.assertNotIn("Secret", cause)

    def test_an_inner_one_may_not_put_an_outer_one_too_deep(self):
        for cls, holding in (
            (Policy, lambda id: {"steps": (Step(id),)}),
            (Rota, lambda id: {"default": id}),
        ):
            chain = [self.ann]
            for depth in range(10):
                chain.append(
                    self.share(cls, f"{cls.noun}{depth}", **holding(chain[-1]))
                )
            extra = self.share(cls, f"extra {cls.noun}", **holding(self.bo))
            cause = self.refused_change(chain[1], cls, **holding(extra))
            self.assertIn(f"more than 10 deep: {cls.noun}9 -> {cls.noun}8", cause)
