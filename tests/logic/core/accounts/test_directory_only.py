"""The ways round the directory that need no listener, and that are closed."""

from attrs import evolve

from ipage.core.admin import account_warnings
from ipage.core.directory import entries
from ipage.core.history import activity
from ipage.model.account import ALL_PERMISSIONS, Permission
from ipage.model.codes import CarrierKind, State
from ipage.model.directory import Address, Contact, Group, Template
from ipage.model.duty import Policy, Step
from ipage.model.order import Order
from ipage.model.report import Report, ReportEmail
from ipage.model.schedule import Schedule
from ipage.store import accounts
from tests.logic.rig import FakeCarrier, SiteCase, at, route

KEPT = "is kept to the shared directory"


class DirectoryOnlyTests(SiteCase):
    def setUp(self):
        super().setUp()
        self.pagers, self.mail = FakeCarrier(self.clock), FakeCarrier(self.clock)
        self.start(
            route(self.pagers, fallback="c2"), route(self.mail, 2, CarrierKind.EMAIL)
        )
        self.set_time("2030-01-01 08:00")
        self.boss = self.add_account("boss", ALL_PERMISSIONS)
        further = (Address(2, "Zoë@example.org"),)
        self.ann = self.share(
            Contact(name="Ann", carrier_id=1, address="44", further=further)
        )

    def share(self, entry):
        return self.add(evolve(entry, system=True), self.boss)

    def keep(self, **changes):
        kept = evolve(self.account, directory_only=True, **changes)
        self.write(accounts.update, kept)
        return kept

    def mine(self, address="666", **details):
        return Contact(name="Mine", carrier_id=1, address=address, **details)

    def outcomes(self):
        return [(m.address, m.state) for m in self.history()]

    def test_an_address_counts_whole_and_on_its_own_carrier(self):
        self.share(Contact(name="Noted", notes="666"))
        self.share(Template(name="Crash", text="x", addresses=("1:2222",)))
        self.add(self.mine("777"), self.boss)
        self.keep()
        for to in ("c1:44", "c2:zoë@EXAMPLE.org", "c1:2222"):
            self.order(Order((to,), "yes"))
        for to in ("c1:4", "c1:444", "c2:44", "c1:666", "c1:777", "c1:%", "c1:_4"):
            assert KEPT in self.refused_order(Order((to,), "no")), to

    def test_no_object_can_be_given_another_address(self):
        self.keep(permissions=ALL_PERMISSIONS & ~Permission.SET_SYSTEM_OBJECTS)
        timed = {"name": "S", "start": at("2031-01-01 08:00"), "addresses": ("c1:666",)}
        mailed = {"name": "R", "email_carrier_id": 2, "emails": (ReportEmail("a@b"),)}
        for entry in [
            self.mine(),
            self.mine("44", further=(Address(1, "666"),)),
            Template(name="T", addresses=("c1:666",)),
            Schedule(**timed),
            Schedule(**timed, system=True),
            Report(**mailed),
            Report(**mailed, system=True),
        ]:
            assert KEPT in self.refused(entries.add, entry), entry
        copy = self.add(self.mine("44"))
        assert KEPT in self.refused(entries.save, evolve(copy, address="666"))

    def test_private_objects_from_before_page_only_the_directory(self):
        mine = self.add(self.mine())
        self.add(evolve(self.mine("44", further=(Address(1, "666"),)), name="Second"))
        self.add(Group(name="Both", contacts=(mine.id, self.ann.id)))
        self.add(Policy(name="Up", steps=(Step(mine.id, 5), Step(self.ann.id, 5))))
        soon = at("2030-01-01 09:00")
        self.add(Schedule(name="S", enabled=True, start=soon, contacts=(mine.id,)))
        kept = self.keep()
        [warning] = self.act(
            lambda request: list(
                account_warnings.of_change(request, self.account, kept)
            )
        )
        assert warning.endswith("can no longer page: 2 contacts.")
        self.act(entries.save, evolve(mine, notes="It can still be edited"))
        assert KEPT in self.refused_order(Order(("Mine",), "no"))
        [page] = self.order(Order(("Second",), "first address only")).messages
        assert page.destination.further == ()
        self.order(Order(("Both",), "group"))
        self.order(Order(("Up",), "policy"))
        self.set_time("2030-01-01 09:00")
        self.clock.run_for(2)
        assert (
            sorted(self.outcomes())
            == [("44", State.SENT)] * 3 + [("666", State.FAILED)] * 3
        )

    def test_what_was_accepted_goes_but_cannot_be_sent_again(self):
        self.order(Order(("c1:666",), "later", hold_until=self.clock.seconds() + 5))
        self.keep()
        self.clock.run_for(10)
        assert self.outcomes() == [("666", State.SENT)]
        assert KEPT in self.refused(activity.resend, self.origin, 1, None)

    def test_a_report_is_mailed_only_where_the_site_has_said(self):
        emails = ReportEmail("a@example.org"), ReportEmail("Zoë@example.org")
        report = Report(name="R", email_carrier_id=2, emails=emails, allow_empty=True)
        private, shared = self.add(report), self.share(report)
        self.keep()
        for entry, refused in [(private, [True, False]), (shared, [False, False])]:
            _, mails = self.finish(self.switchboard.mail_report(self.account, entry.id))
            assert [mail.refused for mail in mails] == refused
