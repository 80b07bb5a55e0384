"""Edits that would quietly page somebody other than who was meant."""

from attrs import evolve

from ipage.core.directory import cover, duties
from ipage.model.account import Role
from ipage.model.directory import Address, Contact
from ipage.model.roster import DatedTurn, Roster
from ipage.store import accounts
from tests.logic.core.directory.case import RotaCase, hours
from tests.logic.rig import at


class MistakeTests(RotaCase):
    def test_hours_on_a_twelve_hour_clock_are_pointed_out(self):
        said = self.change(weekly=(hours("Mon-Fri 9:00-5:00", self.di),))
        self.assertIn("09:00-05:00 end on the next morning", said)
        nights = hours("22:00-06:00", self.di), hours("Sat 08:00-08:00", self.di)
        self.assertNotIn("next morning", self.change(weekly=nights))

    def test_a_leaver_who_still_has_a_swapped_turn_is_pointed_out(self):
        self.act(cover.swap, self.rota, self.ann, self.cy)
        self.assertIn(
            "Ann is out of the turns, but still has cover or dated turns (1), the "
            "first from 2030-01-03 08:00",
            self.change(members=(self.bo, self.cy)),
        )

    def test_a_dated_turn_under_cover_is_pointed_out(self):
        times = at("2030-01-05"), at("2030-01-06")
        self.act(cover.arrange, self.rota, self.cy, *times)
        said = self.change(roster=Roster([DatedTurn(self.di, *times)]))
        self.assertIn("hides all of the turn of Di", said)

    def test_cover_that_the_clocks_skip_is_refused(self):
        self.change(timezone="Europe/London")
        times = at("2030-03-31 01:30"), at("2030-03-31 02:15")
        self.assertIn("skip", self.refused(cover.arrange, self.rota, self.di, *times))

    def test_a_responder_who_cannot_be_paged_cannot_take_the_duty(self):
        ed, who = self.share(Contact, "Ed"), self.add_account("ed")
        self.write(accounts.update, evolve(who, role=Role.RESPONDER, contact_id=ed))
        self.change(default=self.di)
        details = self.rota, ed, None, at("2030-01-09")
        self.assertIn("cannot be paged", self.refused(cover.arrange, *details, who=who))

    def test_the_record_counts_somebody_with_only_a_further_address(self):
        ed = self.share(Contact, "Ed", further=(Address(1, "5"),))
        self.change(members=(ed,), default=self.di)
        self.assertEqual(self.paged(), ["Ed"])
        self.set_time("2030-01-03 09:00")
        past = self.act(duties.at_time, self.rota, at("2030-01-02 12:00"))
        self.assertEqual(past.who, "Ed")
