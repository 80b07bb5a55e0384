"""Shared objects are the site's, and anything private can become one."""

from datetime import timedelta

from attrs import evolve

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.model.account import ALL_PERMISSIONS, SITE, Permission
from ipage.model.codes import CarrierKind
from ipage.model.directory import Contact, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.refusal import Refusal
from ipage.model.report import AutoPeriod, Column, Report, ReportEmail
from ipage.model.schedule import Schedule
from ipage.store import accounts as stored_accounts
from ipage.store import ownership
from tests.logic.core.messages.case import TODAY, WhomCase
from tests.logic.rig import FakeCarrier, route


class SharingTests(WhomCase):
    def share(self, entry, **options):
        return self.act(entries.put, evolve(entry, system=True), **options)

    def not_shared(self, entry, **options):
        cause = self.refused(entries.put, evolve(entry, system=True), **options)
        self.assertEqual(self.act(entries.find, Group), [])
        return cause

    def test_every_kind_can_be_shared_later_and_is_still_loaded(self):
        needs = {Rota: {"default": self.ann.id}, Policy: {"steps": (Step(self.bo.id),)}}
        for cls in entries.KINDS:
            private = self.add(cls(name=cls.noun, **needs.get(cls, {})))
            shared = self.share(private)
            self.assertEqual(shared, evolve(private, system=True))
            self.assertEqual(self.act(entries.get, cls, shared.id), shared)
            self.assertIn(shared, self.act(entries.load, cls))
            self.assertIn("cannot be made private", self.refused(entries.put, private))

    def test_it_needs_the_right_to_change_shared_objects(self):
        clerk = self.add_account("clerk")
        group = self.add(Group(name="Mine"), clerk)
        self.assertIn("set-system-objects", self.not_shared(group, who=clerk))

    def test_private_members_are_all_named_or_are_shared_too(self):
        dee = self.contact("Dee", "4")
        self.cover(dee)
        everyone = self.add(Group(name="All", rotas=(self.duty.id,)))
        self.assertIn('private: rota "Duty", contact "Dee".', self.not_shared(everyone))
        self.share(everyone, share_members=True)
        self.assertIn(evolve(dee, system=True), self.act(entries.find, Contact))
        self.assertEqual(len(self.act(entries.find, Rota)), 1)

    def test_a_name_that_is_taken_is_refused_and_nothing_is_half_done(self):
        twin = self.add(Group(name="ann"))
        self.assertIn('already a contact "ann"', self.not_shared(twin))
        outer = self.add(Group(name="All", groups=(self.night.id, twin.id)))
        cause = self.not_shared(outer, share_members=True)
        self.assertIn('already a shared contact "ann"', cause)
        self.change(twin, name="night")
        self.assertIn("Rename one", self.not_shared(outer, share_members=True))


class LeaverTests(WhomCase):
    def boot(self):
        self.pager, self.phone = FakeCarrier(self.clock), FakeCarrier(self.clock)
        self.start(route(self.pager), route(self.phone, 2, kind=CarrierKind.EMAIL))

    def schedule(self, **fields):
        start = self.act(lambda request: request.wall(request.now + 2))
        return self.add(Schedule(name="S", enabled=True, start=start, **fields))

    def remove(self):
        while not self.write(accounts.remove, self.account, with_objects=True):
            pass

    def test_a_disabled_makers_schedule_is_sent_as_the_sites(self):
        self.schedule(system=True, contacts=(self.ann.id,))
        self.schedule(contacts=(self.bo.id,))
        self.write(stored_accounts.update, evolve(self.account, enabled=False))
        self.assertEqual(self.paged(), ["1"])
        self.assertEqual([page.account for page in self.history()], ["(site)", "admin"])

    def test_no_limit_on_its_maker_holds_a_shared_schedule_back(self):
        self.schedule(system=True, contacts=(self.ann.id,), addresses=("c1:9",))
        limits = {"permissions": Permission(0), "rate_limit": 1, "directory_only": True}
        self.write(stored_accounts.update, evolve(self.account, **limits))
        self.assertEqual(self.paged(), ["1", "9"])
        self.assertEqual({page.account for page in self.history()}, {"admin"})

    def test_schedules_escalations_and_held_pages_outlive_a_removed_maker(self):
        rota = self.add(Rota(name="R", system=True, members=(self.bo.id,), start=TODAY))
        steps = Step(self.ann.id, 1), Step(rota.id, 1)
        policy = self.add(Policy(name="P", system=True, steps=steps))
        group = self.add(Group(name="G", system=True, contacts=(self.cy.id,)))
        self.schedule(system=True, policies=(policy.id,), groups=(group.id,))
        self.send("P")
        self.hold("G")
        self.patch(ownership, "_HANDED_OVER_AT_ONCE", 2)
        self.remove()
        self.assertEqual(self.paged(70), list("112233"))

    def test_a_shared_report_covers_everyone_whatever_becomes_of_its_maker(self):
        start = self.act(lambda request: request.wall(request.now))
        report = Report(
            name="Log",
            system=True,
            auto=True,
            auto_period=AutoPeriod.HOURLY,
            auto_start=start - timedelta(seconds=3597),
            columns=(Column.MESSAGE_TEXT,),
            email_carrier_id=2,
            emails=(ReportEmail("a@b"),),
        )
        self.add(report)
        self.send("Ann", text="Bed 4")
        self.remove()
        self.clock.run_for(5)
        [mail] = self.phone.tried
        self.assertIn(b"Bed 4", mail.attachment.data)

    def test_the_site_is_no_account_to_list_or_to_log_in_as(self):
        self.remove()
        self.assertNotIn(SITE.id, [account.id for account in self.read(accounts.every)])
        for name in ("(site)", "(SITE)"):
            self.refusal(Refusal, accounts.named, name)
        heir = self.add_account("admin", ALL_PERMISSIONS)
        self.assertEqual(self.act(entries.load, Contact, who=heir), [])
        renamed = self.act(entries.put, evolve(self.ann, name="Anne"), who=heir)
        self.assertEqual(renamed.owner, "(site)")
