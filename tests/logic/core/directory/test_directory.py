from attrs import evolve

from ipage.core.accounts import accounts
from ipage.core.directory import entries, recipients
from ipage.core.history.activity import deletable_account
from ipage.model.account import ALL_PERMISSIONS, Permission
from ipage.model.directory import Contact, Folder, Group, Template
from ipage.model.refusal import Refusal
from ipage.model.report import Report
from ipage.model.schedule import Schedule
from tests.logic.rig import FakeCarrier, SiteCase, route

RIGHTS = {
    Contact: (7, 6),
    Group: (7, 6),
    Template: (7, 6),
    Folder: (7, 6),
    Schedule: (17, 16),
    Report: (19, 18),
}


class DirectoryCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)))
        self.admin = self.add_account("admin", ALL_PERMISSIONS)

    def contact(self, name, address="1", who=None, system=False):
        entry = Contact(name=name, address=address, carrier_id=1, system=system)
        return self.add(entry, self.admin if system else who)

    def load(self, cls, who=None):
        return self.act(entries.load, cls, who=who)


class OwnershipTests(DirectoryCase):
    def test_not_even_an_administrator_reaches_anothers_private_objects(self):
        for cls in RIGHTS:
            mine = self.add(cls(name="mine"))
            forged = evolve(mine, name="stolen", owner="admin", system=True)
            for attempt in [
                (entries.save, forged),
                (entries.delete, cls, mine.id),
                (entries.named, cls, f"#{mine.id}"),
                (entries.named, cls, "mine"),
            ]:
                self.refused(*attempt, who=self.admin)
            self.act(entries.assign, cls, [mine.id], who=self.admin)
            self.assertEqual(self.load(cls, self.admin), [])
            self.assertEqual(self.act(entries.find, cls, who=self.admin), [])
            self.assertEqual(self.load(cls), [mine])

    def test_owner_and_system_cannot_be_forged(self):
        mine = self.contact("mine")
        self.act(entries.save, evolve(mine, owner="admin", system=True, notes="n"))
        self.assertEqual(self.load(Contact), [evolve(mine, notes="n")])

    def test_an_id_of_one_kind_is_no_use_as_another(self):
        mine = self.contact("mine")
        self.refused(entries.delete, Group, mine.id)
        self.assertEqual(self.add(Folder(groups=(mine.id,))).groups, ())

    def test_anothers_objects_cannot_be_nested(self):
        theirs, mine = self.contact("x", who=self.admin), self.contact("y")
        shared = self.contact("z", system=True)
        ids = (shared.id, theirs.id, mine.id, 999, mine.id)
        for cls in (Group, Folder, Schedule):
            self.add(cls(contacts=ids))
            self.assertEqual(self.load(cls)[0].contacts, (shared.id, mine.id))

    def test_a_system_object_cannot_leak_a_private_one(self):
        private = self.contact("x", who=self.admin)
        group = self.add(Group(system=True, contacts=(private.id,)), self.admin)
        self.assertEqual(group.contacts, ())

    def test_each_kind_needs_exactly_its_bit(self):
        for cls, bits in RIGHTS.items():
            for system, bit in zip((False, True), bits, strict=True):
                name = f"{cls.noun}{bit}"
                only = self.add_account(f"only-{name}", Permission(1 << bit))
                all_but = self.add_account(f"but-{name}", ALL_PERMISSIONS ^ 1 << bit)
                entry = self.add(cls(system=system), only)
                self.act(entries.save, entry, who=only)
                self.assertIn("lacks", self.refused(entries.add, entry, who=all_but))
                self.refused(entries.save, entry, who=all_but)
                self.refused(entries.delete, cls, entry.id, who=all_but)
                self.act(entries.delete, cls, entry.id, who=only)

    def test_system_objects_are_found_assigned_and_read_only(self):
        one, two = (
            self.contact(name, system=True) for name in ("Ward 1", "Night ward")
        )
        self.assertEqual(self.act(entries.find, Contact, "WARD"), [one, two])
        self.assertEqual(self.act(entries.find, Contact, "ward", anywhere=False), [one])
        self.assertEqual(self.load(Contact), [])
        for chosen in (one, two):
            self.act(entries.assign, Contact, [chosen.id])
            self.assertEqual(self.load(Contact), [chosen])
        self.refused(entries.save, evolve(two, system=False, owner="ops"))
        self.refused(entries.delete, Contact, two.id)
        self.refused(
            entries.assign, Contact, [], who=self.add_account("x", Permission(0))
        )

    def test_an_assigned_folder_brings_its_groups_and_their_members(self):
        member = self.contact("x", system=True)
        group = self.add(Group(system=True, contacts=(member.id,)), self.admin)
        folder = self.add(Folder(system=True, groups=(group.id,)), self.admin)
        self.act(entries.assign, Folder, [folder.id])
        self.assertEqual((self.load(Group), self.load(Contact)), ([group], [member]))

    def test_deleting_leaves_no_dangling_member_and_its_id_is_not_reused(self):
        stays, goes = self.contact("a"), self.contact("b", system=True)
        self.act(entries.assign, Contact, [goes.id])
        for cls in (Group, Folder, Schedule):
            self.add(cls(contacts=(goes.id, stays.id)))
        self.act(entries.delete, Contact, goes.id, who=self.admin)
        for cls in (Group, Folder, Schedule):
            self.assertEqual(self.load(cls)[0].contacts, (stays.id,))
        self.assertEqual(self.act(entries.assigned, Contact), set())
        self.assertNotEqual(self.contact("c").id, goes.id)

    def test_removing_an_account_takes_no_objects_by_surprise(self):
        self.contact("mine")
        self.contact("shared", system=True)
        self.refusal(Refusal, accounts.remove, self.account, with_objects=False)
        self.assertTrue(self.write(accounts.remove, self.admin, with_objects=True))
        self.write(accounts.remove, self.account, with_objects=True)
        again = self.add_account("ops")
        self.assertEqual(self.load(Contact, again), [])
        [shared] = self.act(entries.find, Contact, who=again)
        self.assertEqual((shared.name, shared.owner), ("shared", "(site)"))

    def test_whose_messages_an_account_may_delete(self):
        own = self.add_account("own", Permission(1 << 11))
        everyones = self.add_account("all", Permission(1 << 10))
        self.refused(deletable_account, None)
        self.refused(deletable_account, self.account.id, who=own)
        self.assertEqual(self.act(deletable_account, None, who=own), own.id)
        self.assertIsNone(self.act(deletable_account, None, who=everyones))

    def test_bad_values_are_refused_with_their_cause(self):
        self.assertIn(
            "no carrier with id 9", self.refused(entries.add, Contact(carrier_id=9))
        )
        self.assertIn("at most 1000", self.refused(entries.add, Group(name="x" * 1001)))


class RecipientTests(DirectoryCase):
    def reaches(self, recipient, default=None):
        return [
            each.address for each in self.act(recipients.resolve, recipient, default)
        ]

    def test_names_match_in_any_case_and_before_addresses(self):
        self.contact("Zoë  Ward: 5", "7")
        self.assertEqual(self.reaches(" zoe\u0308 WARD: 5", "c1"), ["7"])
        self.assertEqual(
            (self.reaches("c1:8"), self.reaches("9", "c1")), (["8"], ["9"])
        )

    def test_a_group_reaches_each_address_once_and_hides_no_failure(self):
        members = [
            self.contact(n, a)
            for n, a in [("a", "1"), ("b", "1"), ("c", ""), ("d", "")]
        ]
        self.add(Group(name="team", contacts=tuple(each.id for each in members)))
        self.assertEqual(self.reaches("team"), ["1", "", ""])

    def test_an_ambiguous_name_is_refused_with_the_candidates(self):
        self.contact("ann", "7")
        self.add(Group(name="Ann"))
        self.assertEqual(
            self.refused(recipients.resolve, "ann"),
            '"ann" is ambiguous. Give one of: #1 (contact 7), #2 (group).',
        )
        self.assertEqual(self.reaches("#1"), ["7"])
        self.assertIn("is empty", self.refused(recipients.resolve, "#2"))

    def test_ones_own_comes_before_an_unassigned_system_object(self):
        shared = self.contact("ann", "1", system=True)
        self.assertEqual(self.reaches("ann"), ["1"])
        self.contact("ann", "2")
        self.assertEqual(self.reaches("ann"), ["2"])
        self.act(entries.assign, Contact, [shared.id])
        self.assertIn("ambiguous", self.refused(recipients.resolve, "ann"))

    def test_anothers_contact_cannot_be_paged(self):
        theirs = self.contact("ann", who=self.admin)
        for recipient in ("ann", f"#{theirs.id}"):
            self.assertIn(
                "no contact, group", self.refused(recipients.resolve, recipient)
            )
