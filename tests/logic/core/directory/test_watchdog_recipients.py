from datetime import timedelta
from functools import partial

from attrs import evolve

from ipage.core.admin import account_admin
from ipage.core.directory import contact_import, entries
from ipage.core.directory.graph.guard import guarded
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import Priority
from ipage.model.dependants import Configured
from ipage.model.directory import Address, Contact, Folder, Group
from ipage.model.duty import NOBODY, Override, Policy, Rota, Step
from ipage.model.refusal import Conflict
from ipage.store import objects
from ipage.timing import sleep
from ipage.wire import contact_sheet
from tests.logic.rig import FakeCarrier, SiteCase, at, route

# The clock starts in this week.
MONDAY = at("2027-01-11 08:00")


class RecipientTests(SiteCase):
    def setUp(self):
        super().setUp()
        disabled = route(FakeCarrier(self.clock), 2, enabled=False)
        self.start(route(FakeCarrier(self.clock)), disabled)
        self.boss = self.add_account("boss", ALL_PERMISSIONS)
        self.ann = self.add(Contact(name="Ann", carrier_id=1, address="1"))
        self.bo = self.add(Contact(name="Bo", carrier_id=1, address="2"))
        self.team = self.add(Group(name="Team", contacts=(self.ann.id, self.bo.id)))

    def watch(self, *to):
        self.switchboard.configured = [
            Configured(
                title="the watchdog",
                table="[server.watchdog]",
                account="ops",
                recipients=to,
                priority=Priority.URGENT,
                is_essential=True,
            )
        ]

    def save(self, entry, **changes):
        return self.act(entries.save, evolve(entry, **changes))

    def assert_refused(self, rule, *args, **kwargs):
        self.assertIn("watchdog", self.refused(rule, *args, **kwargs))

    def assert_unchangeable(self, entry, **changes):
        self.assert_refused(entries.save, evolve(entry, **changes))
        self.assertEqual(self.act(entries.get, type(entry), entry.id), entry)

    def test_its_contact_cannot_be_deleted_even_if_it_has_other_recipients(self):
        self.watch("Bo", "ann")
        self.assertEqual(
            self.refused(entries.delete, Contact, self.ann.id),
            'The watchdog pages "ann", which would then reach nobody. '
            "Change [server.watchdog] in the configuration first.",
        )
        self.assertEqual(self.act(entries.get, Contact, self.ann.id), self.ann)

    def test_nor_renamed_nor_left_without_a_way(self):
        self.watch("Ann")
        self.assert_unchangeable(self.ann, name="Anne")
        self.assert_unchangeable(self.ann, address="")
        self.assert_unchangeable(self.ann, carrier_id=2)
        critical_only = Address(1, "5", Priority.CRITICAL)
        self.assert_unchangeable(self.ann, carrier_id=2, further=(critical_only,))

    def test_whatever_leaves_it_reachable_is_allowed(self):
        self.watch("Ann", f"#{self.bo.id}", "c1:9")
        self.save(self.ann, name="ANN", address="3")
        self.save(self.ann, carrier_id=2, further=(Address(1, "5"),))
        self.save(self.bo, name="Robert")
        self.act(entries.delete, Group, self.team.id)

    def test_its_name_cannot_be_made_ambiguous(self):
        self.watch("Ann")
        self.assert_refused(entries.add, Group(name="ann", contacts=(self.bo.id,)))
        self.assert_unchangeable(self.bo, name="Ann")

    def test_nor_can_a_system_contact_be_hidden_or_deleted_by_its_owner(self):
        duty = Contact(name="Duty", carrier_id=1, address="3", system=True)
        duty = self.add(duty, who=self.boss)
        self.watch("Duty")
        self.assert_refused(entries.add, Group(name="Duty"))
        self.assert_refused(entries.delete, Contact, duty.id, who=self.boss)

    def test_its_group_keeps_one_member_who_has_an_address(self):
        self.watch("Team")
        self.assert_unchangeable(self.team, contacts=())
        self.save(self.ann, address="")
        self.assert_refused(entries.delete, Contact, self.bo.id)
        self.assert_unchangeable(self.team, contacts=(self.ann.id,))

    def test_so_does_its_folder(self):
        folder = self.add(Folder(name="East", groups=(self.team.id,)))
        self.watch(f"#{folder.id}")
        self.assert_refused(entries.delete, Group, self.team.id)

    def test_its_policy_keeps_one_step_that_reaches_somebody(self):
        self.add(Policy(name="Night", steps=(Step(self.ann.id), Step(self.team.id))))
        self.watch("Night")
        self.save(self.ann, address="")
        self.assert_unchangeable(self.bo, address="")

    def test_its_rota_gets_no_gap_now_or_later(self):
        rota = Rota(name="Duty", members=(self.ann.id, self.team.id), start=MONDAY)
        rota, day = self.add(rota), timedelta(days=1)
        self.watch("Duty")
        self.assert_unchangeable(self.ann, address="")
        self.assert_unchangeable(rota, start=MONDAY + 30 * day)
        self.assert_unchangeable(rota, members=(self.ann.id, NOBODY))
        away = Override(NOBODY, MONDAY + 30 * day, MONDAY + 31 * day)
        self.assert_unchangeable(rota, overrides=(away,))
        cause = self.refused(entries.save, evolve(self.team, contacts=()))
        self.assertIn("during some turns", cause)
        self.save(rota, members=(self.ann.id, NOBODY), default=self.bo.id)

    def test_what_was_wrong_already_hinders_nothing_but_hides_nothing(self):
        self.watch("Nobody", "Ann")
        self.act(entries.delete, Contact, self.bo.id)
        self.assert_refused(entries.delete, Contact, self.ann.id)

    def test_its_account_cannot_be_disabled_or_removed(self):
        self.watch("c1:9")
        id, boss = self.account.id, self.boss
        self.assert_refused(account_admin.change, id, enabled=False, who=boss)
        self.assert_refused(account_admin.remove, id, with_objects=True, who=boss)
        self.act(account_admin.change, id, rate_limit=5, who=boss)

    def import_into(self, group, names):
        rows = [f"{name},5,c1,{group}" for name in names]
        return self.import_rows("name,address,carrier,groups", *rows)

    def import_rows(self, *rows):
        text = "\n".join(rows)
        return self.begin(
            contact_import.import_contacts(
                partial(self.switchboard.read, self.account),
                partial(self.switchboard.write, self.account),
                partial(sleep, self.clock),
                contact_sheet.read(text.encode()),
                system=False,
            )
        )

    def test_an_import_is_refused_whole(self):
        self.watch("Ann")
        rows = "name,address,carrier,ipage_kind", "Cy,5,c1,contact", "Ann,,,contact"
        refused = self.failureResultOf(self.import_rows(*rows), Conflict)
        self.assertIn("watchdog", str(refused.value))
        self.assertEqual(self.act(entries.load, Contact), [self.ann, self.bo])

    def test_its_queries_do_not_grow_with_an_import_or_a_group(self):
        self.watch("Team")

        def count_queries(request):
            asked, tx, rows = [], request.tx, request.tx.rows
            tx.rows = lambda *query: asked.append(query) or rows(*query)
            with guarded(request):
                objects.update(tx, evolve(self.bo, address=""))
            objects.update(tx, self.bo)
            return len(asked)

        before = self.act(count_queries)
        nurses = [f"Nurse {n}" for n in range(300)]
        self.successResultOf(self.import_into("Team", nurses))
        self.assertEqual(self.act(count_queries), before)
