from attrs import evolve

from ipage.core.directory import cover, cover_requests, entries
from ipage.model.account import Role
from ipage.model.directory import Contact
from ipage.model.duty import Rota
from ipage.store import accounts
from tests.logic.core.directory.case import RotaCase
from tests.logic.rig import at

END = at("2030-01-03 08:00")


class CoverRequestTests(RotaCase):
    def setUp(self):
        super().setUp()
        self.as_bo, self.as_cy, self.as_di = (
            self.tied(name, getattr(self, name)) for name in ("bo", "cy", "di")
        )

    def tied(self, name, contact, role=Role.RESPONDER):
        account = evolve(self.add_account(name), role=role, contact_id=contact)
        self.write(accounts.update, account)
        return account

    def ask(self, start=None, end=END):
        return self.act(cover_requests.ask, self.rota, start, end, who=self.as_bo).id

    def waiting(self):
        return [asked.contact for asked in self.act(cover_requests.waiting)]

    def test_the_duty_is_the_askers_until_the_first_colleague_takes_it(self):
        id = self.ask(end=at("2030-01-04 08:00"))
        self.assertEqual((self.paged(), self.waiting()), (["Bo"], ["Bo"]))
        self.act(cover_requests.take, id, who=self.as_di)
        self.assertIn(
            "Di has already taken",
            self.refused(cover_requests.take, id, who=self.as_cy),
        )
        self.assertEqual((self.who(3), self.waiting()), ("Di Cy Ann", []))
        [own] = self.act(cover_requests.own, who=self.as_bo)
        self.assertEqual(own.request.taken_by, "Di")

    def test_taken_cover_that_is_removed_is_no_longer_claimed(self):
        self.act(cover_requests.take, self.ask(), self.di)
        self.act(cover.remove, self.rota, self.di)
        self.assertEqual(self.act(cover_requests.own, who=self.as_bo), [])
        self.ask()

    def test_it_ends_with_other_cover_with_its_time_or_with_its_rota(self):
        id = self.ask()
        self.act(cover.arrange, self.rota, self.cy, None, END)
        self.assertEqual(self.waiting(), [])
        self.assertIn("already gone", self.refused(cover_requests.take, id, self.di))
        self.act(cover.remove, self.rota, self.cy)
        self.assertEqual(self.waiting(), ["Bo"])
        self.set_time("2030-01-03 08:00")
        self.assertEqual(self.waiting(), [])
        self.act(entries.delete, Rota, self.rota)
        self.assertIn("withdrawn", self.refused(cover_requests.take, id, self.di))

    def test_bad_requests(self):
        self.ask(at("2030-01-02 20:00"))
        for cause, start, end, note in [
            ("already asked", None, END, ""),
            ("no duty of your own", END, at("2030-01-04 08:00"), ""),
            ("in the future", at("2030-01-01 08:00"), at("2030-01-02 08:30"), ""),
            ("a year at most", None, at("2032-01-01"), ""),
            ("must be in a year", None, at("9999-01-01"), ""),
            ("200 characters", None, END, "x" * 201),
        ]:
            asking = cover_requests.ask, self.rota, start, end, note
            self.assertIn(cause, self.refused(*asking, who=self.as_bo))
        self.assertIn(
            "not tied", self.refused(cover_requests.ask, self.rota, None, END)
        )

    def test_who_may_take_it_or_withdraw_it(self):
        id, take = self.ask(), cover_requests.take
        sender = self.tied("machine", self.ann, Role.SENDER)
        for cause, rule, details, who in [
            ("who has asked", take, (), self.as_bo),
            ("only for yourself", take, (self.di,), self.as_cy),
            ("operators and responders", take, (), sender),
            ("Say who", take, (), None),
            ("cannot be paged", take, (self.share(Contact, "Vacant"),), None),
            ("Only whoever asked", cover_requests.withdraw, (), self.as_cy),
        ]:
            self.assertIn(cause, self.refused(rule, id, *details, who=who))
        self.assertEqual(self.act(cover_requests.waiting, who=sender), [])
        self.act(cover_requests.withdraw, id, who=self.as_bo)
        self.assertEqual((self.paged(), self.waiting()), (["Bo"], []))
