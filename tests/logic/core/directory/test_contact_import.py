"""An import is many short writes, and yet all or nothing."""

from functools import partial
from itertools import count

from attrs import evolve
from twisted.internet.defer import Deferred

from ipage.core.accounts import accounts
from ipage.core.directory import catalogue, contact_import, entries, recipients
from ipage.core.jobs.retention import Retention
from ipage.model.account import ALL_PERMISSIONS, Permission
from ipage.model.directory import Contact, Group
from ipage.model.refusal import Conflict, Forbidden, Refusal
from ipage.store import accounts as stored_accounts
from ipage.store import imports, objects
from ipage.timing import sleep
from ipage.wire import contact_sheet
from tests.logic.rig import FakeCarrier, SiteCase, route
from tests.postgresql import sqlite_only

BEFORE = ["Ann,1,c1,Night", "Bo,2,c1,Night"]
# It changes both, adds two, adds to a group and makes one.
AFTER = ["ANN,11,c1,Day", "Bo,12,c1,Day", "Cy,13,c1,Night", "Di,14,c1,Day;Night"]


def rows(size, first_address=0, group="All"):
    return [f"P{n},{first_address + n},c1,{group}" for n in range(size)]


def stored(tx):
    return (
        tx.rows("SELECT id, name, document FROM objects ORDER BY id"),
        tx.rows("SELECT parent_id, member_id FROM members ORDER BY 1, 2"),
        tx.rows("SELECT id FROM imports"),
    )


def seen(request):
    """The directory, by every way of reading it."""
    names = ["Ann", "Bo", "Cy", "Di", "Night", "Day"]
    search = catalogue.Search([Contact, Group])
    return (
        {name: recipients.by_name(request, name) for name in names},
        recipients.addresses_among(request, names),
        entries.load(request, Contact) + entries.load(request, Group),
        catalogue.find(request, search, 100),
        catalogue.screenful(request, evolve(search, text="11"), 1).total,
        objects.usable(request.tx, Contact, "ops", range(200)),
        objects.count_owned(request.tx, request.actor, system=False),
    )


class ImportCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.carrier = FakeCarrier(self.clock)
        self.start(route(self.carrier))

    def importing(self, lines, before_write=lambda: None, who=None, system=False):
        """@param before_write: May return a Deferred, to hold the import there."""
        who = who or self.account

        async def write(rule, *args):
            if held := before_write():
                await held
            return await self.switchboard.write(who, rule, *args)

        text = "\n".join(["name,address,carrier,groups", *lines])
        return self.begin(
            contact_import.import_contacts(
                partial(self.switchboard.read, who),
                write,
                partial(sleep, self.clock),
                contact_sheet.read(text.encode()),
                system=system,
            )
        )

    def bring(self, lines, **options):
        return self.successResultOf(self.importing(lines, **options))

    def held_at(self, number, lines, **options):
        """Return the import, and what lets it go on to its write of that number."""
        writes, gate = count(1), Deferred()
        running = self.importing(
            lines, lambda: gate if next(writes) == number else None, **options
        )
        return running, lambda: (gate.callback(None), self.clock.run_for(0))

    def look(self, rule, *args):
        return self.finish(self.switchboard.read(self.account, rule, *args))

    def reached(self, name):
        return [each.address for each in self.look(recipients.by_name, name) or ()]


class AllOrNothing(ImportCase):
    # With slices of one: its start, a look for leavings, 3 additions, 2 revisions
    # and 5 members.
    PUBLISHING = 13

    def setUp(self):
        super().setUp()
        self.patch(contact_import, "SLICE", 1)
        self.bring(BEFORE)

    def check_imported(self):
        self.assertEqual(self.reached("Night"), ["11", "12", "13", "14"])
        self.assertEqual(self.reached("Day"), ["11", "12", "14"])
        self.assertEqual(self.read(stored)[2], [])

    def test_nothing_shows_before_the_last_write_and_all_after_it(self):
        before, revision = self.look(seen), self.read(objects.revision)
        running, go_on = self.held_at(self.PUBLISHING, AFTER)
        self.assertEqual([len(table) for table in self.read(stored)], [6, 7, 1])
        self.assertEqual(self.look(seen), before)
        go_on()
        counts = self.successResultOf(running).counts
        self.assertEqual(counts, {"added": 2, "updated": 2})
        self.check_imported()
        self.assertEqual(self.look(entries.named, Contact, "ann").name, "ANN")
        self.assertGreater(self.read(objects.revision), revision)

    def test_one_that_is_killed_at_any_write_is_never_seen_and_is_deleted(self):
        before, rows_before = self.look(seen), self.read(stored)
        for number in range(2, self.PUBLISHING + 1):
            running, _ = self.held_at(number, AFTER)
            self.assertNoResult(running)
            self.assertEqual(self.look(seen), before)
            self.clock.rightNow += imports.DEAD_SECONDS + 1
            retention = Retention(self.clock, self.database, None)
            retention.startService()
            self.clock.run_for(0)
            self.finish(retention.stopService())
            self.assertEqual(self.read(stored), rows_before)

    def test_a_second_waits_for_the_first(self):
        first, go_on = self.held_at(5, AFTER)
        second = self.importing(["Cy,13,c1,", "Ed,15,c1,"])
        self.clock.run_for(2)
        self.assertNoResult(second)
        go_on()
        self.clock.run_for(1)
        self.successResultOf(first)
        counts = self.successResultOf(second).counts
        self.assertEqual(counts, {"added": 1, "unchanged": 1})

    def test_a_suspended_one_is_overtaken_and_starts_again(self):
        first, go_on = self.held_at(self.PUBLISHING, AFTER)
        second = self.importing(["Bo,2,c1,Day", "Cy,3,c1,"])
        self.clock.run_for(contact_import.PATIENCE[0] + 1)
        self.successResultOf(second)
        self.assertEqual(
            (self.reached("Night"), self.reached("Day")), (["1", "2"], ["2"])
        )
        go_on()
        self.assertEqual(self.successResultOf(first).counts, {"added": 1, "updated": 3})
        self.check_imported()

    def test_edits_made_meanwhile_are_kept(self):
        running, go_on = self.held_at(
            self.PUBLISHING, ["Bo,12,c1,", "Cy,13,c1,", *AFTER]
        )
        bo = self.look(entries.named, Contact, "Bo")
        self.act(entries.put, evolve(bo, notes="Bleep first"))
        cy = self.act(entries.put, Contact(name="Cy", address="3", carrier_id=1))
        self.assertEqual(self.reached("Bo"), ["2"])
        go_on()
        self.successResultOf(running)
        self.check_imported()
        self.assertEqual(self.look(entries.named, Contact, "Bo").notes, "Bleep first")
        self.assertEqual(self.look(entries.named, Contact, "Cy").id, cy.id)

    def test_a_member_added_by_hand_outlives_the_import_that_staged_it_too(self):
        day = self.add(Group(name="Day"))
        self.held_at(4, ["Ann,1,c1,Day"])
        self.assertEqual(len(self.read(stored)[1]), 3)
        ann = self.look(entries.named, Contact, "Ann")
        self.act(entries.put, evolve(day, contacts=(ann.id,)))
        while self.write(imports.discard_some, self.clock.seconds()):
            pass
        self.assertEqual(self.reached("Day"), ["1"])

    def test_it_gives_up_if_the_directory_never_stands_still(self):
        def edit():
            return self.switchboard.write(self.account, entries.add, Group())

        self.failureResultOf(self.importing(AFTER, edit), Conflict)
        self.assertEqual(
            (self.reached("Night"), self.read(stored)[2]), (["1", "2"], [])
        )

    def test_another_accounts_edits_do_not_disturb_it(self):
        other = self.add_account("other")

        def edit():
            return self.switchboard.write(other, entries.add, Contact(name="Cy"))

        self.bring(AFTER, before_write=edit)
        self.check_imported()

    def test_another_accounts_import_does_not_overtake_a_slow_one(self):
        _, go_on = self.held_at(self.PUBLISHING, AFTER)
        self.clock.rightNow += 60
        self.bring(BEFORE, who=self.add_account("other"))
        self.assertEqual(len(self.read(stored)[2]), 1)
        go_on()
        self.check_imported()

    def test_a_right_that_is_lost_meanwhile_stops_it(self):
        before = self.read(stored)
        running, go_on = self.held_at(self.PUBLISHING, AFTER)
        fewer = self.account.permissions & ~Permission.SET_OWN_OBJECTS
        self.write(stored_accounts.update, evolve(self.account, permissions=fewer))
        go_on()
        self.failureResultOf(running, Forbidden)
        self.assertEqual(self.read(stored), before)

    def test_a_bad_row_leaves_nothing(self):
        before = self.read(stored)
        self.failureResultOf(self.importing([*AFTER, "Ed,5,nowhere,"]), Refusal)
        self.assertEqual(self.read(stored), before)

    def test_system_contacts_start_again_after_anyones_edit(self):
        boss, other = (self.add_account(name, ALL_PERMISSIONS) for name in "ab")
        running, go_on = self.held_at(4, ["Ed,5,c1,"], who=boss, system=True)
        self.add(Contact(name="Ed", system=True), who=other)
        go_on()
        self.assertEqual(self.successResultOf(running).counts, {"updated": 1})


class ShortWrites(ImportCase):
    def rows_changed(self, action):
        """By each commit."""
        connection, changed = self.database._connection._connection, []

        def note(sql):
            if sql == "COMMIT":
                changed.append(connection.total_changes)

        start = connection.total_changes
        connection.set_trace_callback(note)
        action()
        connection.set_trace_callback(None)
        return [b - a for a, b in zip([start, *changed], changed, strict=False)]

    @sqlite_only
    def test_no_write_grows_with_the_sheet_or_the_account(self):
        def remove():
            while not self.write(accounts.remove, self.account, with_objects=True):
                self.assertFalse(self.read(accounts.named, "ops").enabled)

        for action in (
            partial(self.bring, rows(700, 0, "A")),
            partial(self.bring, rows(700, 1000, "B")),
        ):
            changed = self.rows_changed(action)
            self.assertGreater(sum(changed), 1400)
            self.assertLess(max(changed), 350)
        for name in "AB":
            self.act(entries.delete, Group, self.look(entries.named, Group, name).id)
        self.assertLess(max(self.rows_changed(remove)), 350)
        self.assertEqual(self.read(stored), ([], [], []))
        self.assertFalse(self.read(accounts.exists, "ops"))

    @sqlite_only
    def test_a_small_edit_of_a_long_list_is_a_small_write(self):
        self.bring(rows(100))
        group, new = self.look(entries.named, Group, "All"), self.add(Contact())
        edited = evolve(group, contacts=(*group.contacts[1:], new.id))
        self.assertLess(
            max(self.rows_changed(lambda: self.act(entries.put, edited))), 10
        )
        self.assertEqual(self.look(entries.named, Group, "All"), edited)

    def test_members_keep_the_order_that_they_are_given(self):
        a, b, c, d = (self.add(Contact()).id for _ in range(4))
        group = self.add(Group(name="All"))
        for order in [(a, b, c), (c, a, b), (c, d, b), (b,), (a, b, d, c), (d, a), ()]:
            self.act(entries.put, evolve(group, contacts=order))
            self.assertEqual(self.look(entries.get, Group, group.id).contacts, order)

    def test_addresses_are_checked_outside_writes(self):
        writing, during, write = [], [], self.database._commit

        def commit(*args):
            writing.append(True)
            try:
                return write(*args)
            finally:
                writing.pop()

        self.patch(self.database, "_commit", commit)
        self.carrier.check_address = lambda given: during.append(bool(writing)) or given
        self.bring(AFTER)
        self.assertEqual(during, [False] * 4)
