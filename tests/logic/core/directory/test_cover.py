from attrs import evolve

from ipage.core.directory import cover, entries
from ipage.model.account import Role
from ipage.model.directory import Contact
from ipage.model.duty import NOBODY, Override, Rota
from ipage.store import accounts
from tests.logic.core.directory.case import RotaCase, hours
from tests.logic.rig import at


def day(text):
    return at(f"2030-01-{text}")


class CoverCase(RotaCase):
    def cover(self, member, start, end, instead_of=None, who=None):
        details = member, day(start), day(end), instead_of
        return self.warnings(cover.arrange, self.rota, *details, who=who)


class CoverTests(CoverCase):
    def test_it_says_what_it_buries(self):
        self.assertEqual(self.cover(self.di, "05 10:00", "05 12:00"), "")
        self.assertIn(
            "The cover by Cy from 2030-01-04 00:00 until 2030-01-07 00:00 buries all "
            "of the cover by Di from 2030-01-05 10:00 until 2030-01-05 12:00.",
            self.cover(self.cy, "04", "07"),
        )
        self.assertIn("buries part of the cover by Cy", self.cover(self.bo, "06", "08"))
        self.assertEqual(self.cover(self.di, "08", "09"), "")
        said = self.change(overrides=self.get().overrides[::-1])
        self.assertEqual(said.count("buries"), 2)

    def test_removing_it_uncovers_what_it_buried(self):
        self.cover(self.di, "02", "03")
        self.cover(self.cy, "02", "04")
        self.cover(self.cy, "10", "11")
        self.act(cover.remove, self.rota, self.cy, day("02"))
        self.assertEqual((self.paged(), len(self.get().overrides)), (["Di"], 2))
        self.assertIn("no such", self.refused(cover.remove, self.rota, self.ann))

    def test_a_stale_list_is_told_whose_cover_it_removes(self):
        read = self.get()
        self.cover(self.di, "05", "06")
        self.assertIn("removes the cover by Di", self.warnings(entries.put, read))

    def test_it_can_be_for_one_members_duty_alone(self):
        self.cover(self.di, "03", "08", instead_of=self.cy)
        self.assertEqual(self.who(8), "Bo Di Ann Bo Di Ann Bo Cy")
        details = self.di, day("04 09:00"), day("04 10:00"), self.cy
        self.assertIn(
            '"Cy" has no duty', self.refused(cover.arrange, self.rota, *details)
        )

    def test_two_at_once_lose_nothing_and_a_repeat_adds_nothing(self):
        writes = [
            self.switchboard.write(
                self.account, cover.arrange, self.rota, member, day(start), day(end)
            )
            for member, start, end in [(self.di, "05", "06"), (self.cy, "07", "08")] * 2
        ]
        for write in writes:
            self.finish(write)
        self.assertEqual([c.member for c in self.get().overrides], [self.di, self.cy])


class SwapTests(CoverCase):
    def test_the_running_turn_or_the_next(self):
        self.act(cover.swap, self.rota, self.ann, self.bo)
        self.assertEqual(self.who(5), "Ann Cy Bo Bo Cy")

    def test_a_date_means_the_turn_that_starts_on_it(self):
        self.change(members=(self.ann, self.bo, self.bo, self.cy))
        self.act(cover.swap, self.rota, self.bo, self.cy, day("07"), day("09 07:00"))
        self.assertEqual(
            self.listed(3, "2030-01-06 09:00"),
            ["06 09:00 Bo", "07 08:00 Cy", "08 08:00 Bo"],
        )

    def test_a_turn_in_parts_goes_whole_and_leaves_the_rest(self):
        self.change(hours=48, start=day("03"), weekly=(hours("09:00-17:00"),))
        self.change(default=self.di)
        self.act(cover.swap, self.rota, self.ann, self.bo)
        self.assertEqual(self.who(10).replace("Di ", ""), "Bo Bo Ann Ann Cy")

    def test_it_is_all_or_nothing(self):
        for details, cause in [
            ((self.ann, self.di), '"Di" has no turn to come'),
            ((self.ann, self.cy, None, day("05 12:00")), '"Cy" has no turn at'),
            ((self.ann, self.cy, day("01 12:00")), '"Ann" has no turn at'),
            ((self.ann, self.ann), "two different"),
            ((self.ann, NOBODY), "two different"),
        ]:
            self.assertIn(cause, self.refused(cover.swap, self.rota, *details))
        self.assertEqual(self.get().overrides, ())


class RightsTests(CoverCase):
    def with_role(self, role, contact_id=None):
        account = self.add_account(f"{role}{contact_id}")
        account = evolve(account, role=role, contact_id=contact_id)
        self.write(accounts.update, account)
        return account

    def test_an_operator_arranges_anybodys_and_edits_nothing_else(self):
        operator = self.with_role(Role.OPERATOR)
        self.cover(self.di, "02", "09", who=operator)
        self.act(cover.remove, self.rota, self.di, who=operator)
        self.act(cover.swap, self.rota, self.ann, self.cy, who=operator)
        for fields in ({"name": "Mine"}, {"default": self.di, "overrides": ()}):
            self.assertIn("lacks", self.refused_change(who=operator, **fields))
        self.assertIn(
            "lacks", self.refused(entries.delete, Rota, self.rota, who=operator)
        )

    def test_others_arrange_none(self):
        for who in (
            self.with_role(Role.SENDER, self.bo),
            self.with_role(None, self.bo),
        ):
            cause = self.refused(cover.swap, self.rota, self.ann, self.bo, who=who)
            self.assertIn("lacks", cause)

    def test_a_responder_gives_takes_and_swaps_their_own(self):
        bo = self.with_role(Role.RESPONDER, self.bo)
        self.cover(self.di, "02 09:00", "03 08:00", who=bo)
        self.act(cover.remove, self.rota, self.di, who=bo)
        self.cover(self.bo, "03 08:00", "04 08:00", who=bo)
        self.cover(self.di, "07", "10", instead_of=self.bo, who=bo)
        self.act(cover.swap, self.rota, self.bo, self.ann, who=bo)
        self.assertEqual(self.who(7), "Ann Bo Bo Bo Cy Ann Di")

    def test_a_responder_moves_nobody_elses_duty(self):
        bo = self.with_role(Role.RESPONDER, self.bo)
        self.cover(self.di, "03 09:00", "03 12:00")
        self.cover(self.ann, "03 10:00", "03 11:00")
        first, second = self.get().overrides
        too_long = Override(self.di, day("02 09:00"), day("03 08:01"))
        for overrides in ((first,), (second, first), (first, second, too_long)):
            cause = self.refused_change(overrides=overrides, who=bo)
            self.assertIn("only their own cover", cause)
        cause = self.refused(cover.swap, self.rota, self.ann, self.cy, who=bo)
        self.assertIn("only their own cover", cause)
        for member in (NOBODY, self.share(Contact, "Mute")):
            details = self.rota, member, None, day("02 12:00")
            self.assertIn("can be paged", self.refused(cover.arrange, *details, who=bo))
