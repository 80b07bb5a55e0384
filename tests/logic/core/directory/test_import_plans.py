"""An import shows each change, makes only those, and takes an export back whole."""

import re
from functools import partial

from attrs import evolve
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from ipage.core.directory import contact_export, contact_import, entries, import_plans
from ipage.core.directory.import_scope import Scope
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import Priority
from ipage.model.directory import Address, Contact, Group
from ipage.model.duty import Rota
from ipage.store import accounts, audit, imports, objects
from ipage.timing import sleep
from ipage.wire import contact_sheet
from tests.logic.rig import FakeCarrier, SiteCase, route

HEADINGS = "name,address,carrier,groups,notes"
WHOLE = f"{HEADINGS},further_addresses,ipage_kind,members,namesake"


class PlanCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)), route(FakeCarrier(self.clock), 2))
        self.account = self.add_account("boss", ALL_PERMISSIONS)

    def sheet(self, lines):
        if not lines[0].startswith("name,"):
            lines = HEADINGS, *lines
        return contact_sheet.read("\n".join(lines).encode())

    def plan(self, *lines, system=False):
        return self.act(import_plans.plan, self.sheet(lines), system=system)

    def importing(self, *lines, system=False, write=None, **options):
        return self.begin(
            contact_import.import_contacts(
                partial(self.switchboard.read, self.account),
                write or partial(self.switchboard.write, self.account),
                partial(sleep, self.clock),
                self.sheet(lines),
                system=system,
                **options,
            )
        )

    def bring(self, *lines, **options):
        return self.successResultOf(self.importing(*lines, **options))

    def shown(self, plan):
        self.assertEqual(plan.problems, {})
        return [line.strip() for change in plan.changes for line in change.lines()]

    def export(self, system=False):
        return "".join(self.act(contact_export.lines, system=system))

    def contents(self, system=False):
        """Everything but ids and owners."""

        def rule(request):
            scope = Scope(request, system)

            def which(entry):
                return entry.noun, entry.system, entry.name, scope.number_of(entry)

            contacts = [evolve(c, id=0, owner="") for c in scope.every(Contact)]
            groups = {
                which(group): (
                    group.notes,
                    [which(scope.by_id[id]) for id in group.listed()],
                )
                for group in scope.every(Group)
            }
            return contacts, groups

        return self.act(rule)


class Preview(PlanCase):
    def test_each_change_has_its_old_and_new_value(self):
        self.bring("Ann,1,c1,Night,Bleep first", "Bo,2,c1,Night,", "Cy,3,c1,,")
        plan = self.plan("ANN,1,c1,,", "Bo,2,c1,Day,", "Cy,3,c1,,", "Di,4,c2,Night,New")
        self.assertEqual(
            self.shown(plan),
            [
                'Row 2: Update contact "ANN"',
                "name: Ann -> ANN",
                "notes: Bleep first -> (none)",
                'Row 3: Update contact "Bo"',
                "groups: Night -> Night; Day",
                'Row 3: Add group "Day"',
                'Row 5: Add contact "Di"',
                "address: c2:4",
                "notes: New",
                "groups: Night",
            ],
        )
        self.assertEqual(plan.counts, {"added": 1, "updated": 2, "unchanged": 1})

    def test_a_namesake_and_a_twin_are_pointed_out(self):
        self.bring("John Smith,100,c1,,", "Ann Lee,200,c1,,", "Bo,3,c1,,", "Cy,4,c1,,")
        plan = self.plan("John Smith,101,c1,,", "Ann Fox,200,c1,,", "Di,200,c2,,")
        replaced, twin = plan.warnings
        self.assertRegex(replaced, 'Row 2: "John Smith" exists.*c1:101 replaces c1:100')
        self.assertIn('Row 3: "Ann Fox" has the same address as "Ann Lee"', twin)
        swap = self.plan("Bo,4,c1,,", "Cy,3,c1,,")
        self.assertNotIn("same address", " ".join(swap.warnings))

    def test_a_shared_list_is_not_copied(self):
        rows = "Ann,1,c1,Night,", "Bo,2,c1,Night,"
        self.bring(*rows, system=True)
        done = self.bring(*rows)
        self.assertEqual((done.counts, self.contents()), ({"unchanged": 2}, ([], {})))
        self.assertRegex(done.warnings[0], 'exist as shared.*"Ann", "Bo", "Night"')

        done = self.bring("Ann,1,c1,Night,", "Bo,9,c1,Night,")
        for hidden in ('contact "Bo"', 'group "Night"'):
            self.assertIn(f"A shared {hidden} exists already", " ".join(done.warnings))
        [(_, members)] = self.contents()[1].values()
        self.assertEqual([m[1:3] for m in members], [(True, "Ann"), (False, "Bo")])

    def test_what_is_made_is_what_was_shown(self):
        self.bring("Ann,1,c1,,")
        seen = self.plan("Ann,2,c1,,").fingerprint
        approve = partial(contact_import.check_expected, fingerprint=seen)
        self.bring("Ann,3,c1,,")
        refused = self.importing("Ann,2,c1,,", approve=approve)
        self.failureResultOf(refused, contact_import.Outdated)
        self.assertEqual(self.contents()[0][0].address, "3")
        self.bring("Ann,1,c1,,", "Unrelated,7,c1,,")
        self.bring("Ann,2,c1,,", approve=approve)

    def test_a_shared_member_that_goes_meanwhile_is_planned_again(self):
        ann = self.add(Contact(name="Ann", address="1", carrier_id=1, system=True))
        plans = []

        async def write(rule, *args):
            if len(plans) == 1 and rule.__name__ == "_join":
                await self.switchboard.write(
                    self.account, entries.delete, Contact, ann.id
                )
            return await self.switchboard.write(self.account, rule, *args)

        self.bring("Ann,1,c1,Night,", write=write, approve=plans.append)
        self.assertEqual([p.counts for p in plans], [{"unchanged": 1}, {"added": 1}])

    def test_an_account_that_is_kept_to_the_directory_imports_no_other_address(self):
        self.write(accounts.update, evolve(self.account, directory_only=True))
        self.assertIn("kept to the shared", self.plan("Ann,1,c1,,").problems[2])

    def test_bad_rows_are_named(self):
        self.add(Rota(name="Duty", default=self.add(Group(name="All")).id))
        for row, cause in [
            ("Duty,,,,,,group,,", "already a rota"),
            ("A,,,,,,group,A (group),", "cycle: A -> A"),
            ("A,,,All,,,group,All,", "cycle: A -> All -> A"),
            ("All,,,,,,group,Duty (rota),", "cycle: All -> Duty -> All"),
            ("A,,,,,,group,Nemo,", 'no contact, group or rota "Nemo"'),
            ("A,,,,,,group,,3", "is number 2"),
            ("A,1,c1,,,,group,,", "no address or carrier"),
            ("A,1,c1,,,,team,,", 'must be "contact" or "group"'),
            ("A,1,c1,,,,,B,", 'must be "group"'),
            ("A,1,,,,,contact,,", "carrier is missing"),
            ("A,1,c1,,,,contact,,first", "must be a number"),
            ("A,1,c1,,,5,,,", "must be carrier:address"),
            ("A,1,c1,,,c9:5,,,", 'no carrier "c9"'),
            ("A,1,c1,,,c2:5 (loud),,,", '"loud" is not understood'),
            ("A,1,c1,,,c2:5 (quiet 25-26),,,", "Quiet hours are written"),
            (f"A,1,c1,,,{'c2:5;' * 11},,,", "10 further addresses"),
            ('exactly "A,,,,,,contact,,', "must be a JSON string"),
            (r'exactly "\ud800",,,,,,contact,,', "must be a JSON string"),
            (r'exactly "\u0000",,,,,,contact,,', "NUL"),
        ]:
            self.assertIn(cause, self.plan(WHOLE, row).problems.get(2, ""), row)

    def test_groups_are_no_deeper_than_the_editor_allows(self):
        def chain(length):
            rows = [f"G{n},,,,,,group,G{n + 1} (group)," for n in range(length - 1)]
            return self.plan(WHOLE, *rows, f"G{length - 1},,,,,,group,,").problems

        self.assertEqual(chain(10), {})
        for length in (11, 1000):
            self.assertIn("more than 10 deep: G0 -> G1", chain(length)[2])

    def test_a_rota_that_is_not_there_yet_is_left_out_with_a_warning(self):
        [warning] = self.bring(WHOLE, "All,,,,,,group,Duty (rota),").warnings
        self.assertIn('no such rotas: "Duty" of "All"', warning)

    def test_a_name_in_use_is_not_made_ambiguous(self):
        self.bring(WHOLE, "Jo,1,c1,Night,,,contact,,")
        rows = "night,2,c1,,,,contact,,", "Al,3,c1,JO,,,contact,,"
        self.assertEqual(
            self.plan(WHOLE, *rows).problems,
            {
                2: 'There is already a group "night".',
                3: 'There is already a contact "JO".',
            },
        )

    def test_namesakes_are_known_by_address_before_number(self):
        rows = "Jo,1,c1,,,,contact,,1", "Jo,2,c1,,,,contact,,2"
        self.assertIn("ambiguous", self.bring(WHOLE, *rows).warnings[0])
        first = self.act(entries.load, Contact)[0]
        self.act(entries.delete, Contact, first.id)
        plan = self.plan(WHOLE, *rows)
        self.assertEqual(plan.counts, {"added": 1, "unchanged": 1})


class Audit(PlanCase):
    def said(self):
        events = self.read(audit.newest, None, [], None, 100)
        return [event.summary for event in reversed(events)]

    def test_a_shared_import_logs_each_change_and_a_private_one_none(self):
        self.bring("Ann,1,c1,,", system=True)
        self.bring("Ann,2,c1,Night,", system=True)
        self.bring("Secret,3,c1,,")
        self.assertEqual(
            [summary.removesuffix("; by an import") for summary in self.said()[2:]],
            [
                'Added shared group #2 "Night": by an import',
                'Changed shared contact #1 "Ann": address from "1" to "2"',
                'Changed shared group #2 "Night": members added "Ann"',
                "Imported shared contacts: 0 added, 1 updated",
                "Imported private contacts: 1 added, 0 updated",
            ],
        )

    def test_one_that_never_ends_logs_nothing(self):
        def write(rule, *args):
            if rule.__name__ == "_publish":
                return sleep(self.clock, 10**6)
            return self.switchboard.write(self.account, rule, *args)

        def stored():
            return self.read(lambda tx: tx.value("SELECT count(*) FROM audit"))

        self.importing("Ann,1,c1,,", system=True, write=write)
        self.assertEqual((self.said(), stored()), ([], 1))
        later = self.clock.seconds() + imports.DEAD_SECONDS + 1
        while self.write(imports.discard_some, later):
            pass
        self.assertEqual((self.said(), stored()), ([], 0))


ODD = [
    *("Ann", "ANN", "Bo", "Total", "name", "#1", "", " ", "---", "A; B", "A", "B"),
    *("=1+1", "'=1", "+44", '="x"', '"q"', "a,b|c", "x (group)", "e\u0301", "a\xa0b"),
    *(
        " pad ",
        "two  spaces",
        "l1\nl2",
        "l1\r\nl2",
        "\tx",
        'exactly "x"',
        "\ufffd",
        "```",
    ),
]
TEXT = st.sampled_from(ODD) | st.text(
    st.characters(blacklist_categories=["Cs"], blacklist_characters="\0"), max_size=6
)
ADDRESS = st.sampled_from(
    [
        "1",
        "0104",
        "+447700900123",
        "555-0100",
        "2027-01-05",
        "a;b (c)",
        "1.0",
        "a@b.org",
    ]
)
FURTHER = st.builds(
    Address,
    st.sampled_from([1, 2]),
    ADDRESS,
    st.sampled_from(Priority),
    st.sampled_from(["", "22:00-07:00"]),
)
CONTACTS = st.builds(
    Contact,
    name=TEXT,
    notes=st.just("") | TEXT,
    address=st.just("") | ADDRESS,
    carrier_id=st.sampled_from([1, 1, 2, None]),
    further=st.lists(FURTHER, max_size=2).map(tuple),
)
# A name, notes, and places among the objects that were made before it.
GROUPS = st.tuples(TEXT, st.just("") | TEXT, st.lists(st.integers(0, 20), max_size=5))


class RoundTrip(PlanCase):
    def fill(self, tx, contacts, groups, system):
        """Straight into the store: iPP, which takes any name, could have made them."""
        tx.run("DELETE FROM objects")
        made = [
            objects.insert(tx, entry, self.account)
            for entry in [
                Rota(name="On call (ICU)", system=True),
                *[Contact(name="Bo", address="1", carrier_id=1, system=True)]
                * (not system),
                *[Group(name="A", system=True)] * (not system),
            ]
        ]
        kept = len(made)
        for contact in contacts:
            made.append(
                objects.insert(tx, evolve(contact, system=system), self.account)
            )
        for name, notes, places in groups:
            group = Group(name=name, notes=notes, system=system)
            members = dict.fromkeys(made[place % len(made)] for place in places)
            group = entries.with_members(group, list(members), ())
            made.append(objects.insert(tx, group, self.account))
        return made[kept:]

    @settings(
        max_examples=40,
        deadline=None,
        derandomize=True,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.lists(CONTACTS, max_size=5), st.lists(GROUPS, max_size=4), st.booleans())
    @example(
        [Contact(name="Ann", address="1", carrier_id=1)],
        [("A", "", [1]), ("B", "", [1]), ("A; B", "", [])],
        True,
    )
    def test_an_export_comes_back_whole(self, contacts, groups, system):
        made = self.write(self.fill, contacts, groups, system)
        before, text = self.contents(system), self.export(system)
        self.assertEqual(self.shown(self.plan(text, system=system)), [])
        self.write(lambda tx: [objects.delete(tx, entry) for entry in made])
        self.bring(text, system=system)
        after = self.contents(system)
        if not re.search(r",group(,|\r?$)", text, re.M):
            # A file of contacts alone has no place for the order of members.
            for _, members in [*before[1].values(), *after[1].values()]:
                members.sort()
        self.assertEqual(after, before)

    def test_a_plain_directory_has_just_the_five_columns(self):
        rows = ["Ann,1,c1,Night; Day,Bleep first", "Bo,2,c2,Night,"]
        self.bring(*rows)
        self.assertEqual(self.export().splitlines(), [HEADINGS, *rows])
        night = self.act(entries.named, Group, "Night")
        self.act(entries.put, evolve(night, contacts=night.contacts[::-1]))
        self.assertEqual(self.export().splitlines(), [HEADINGS, *rows])

    def test_what_needs_more_columns_can_be_read_by_a_person(self):
        rows = [
            WHOLE.removesuffix(",namesake"),
            'Ann,1,c1,Night,,"c2:5 (high and above, quiet 22:00-07:00); c1:6",contact,',
            "Bo,,,,,,contact,",
            "All,,,,Everyone,,group,Night (group)",
        ]
        self.bring(*rows)
        self.assertEqual(self.export().splitlines(), rows)

    def test_a_long_list_of_members_goes_on_in_further_rows(self):
        names = [f"{n} {'x' * 200}" for n in range(200)]
        self.bring(*(f"{name},{n + 1},c1,," for n, name in enumerate(names)))
        ids = [contact.id for contact in self.act(entries.load, Contact)]
        group = self.add(Group(name="All", notes="n", contacts=tuple(reversed(ids))))
        before, text = self.contents(), self.export()
        self.assertLess(max(map(len, text.splitlines())), 9000)
        self.act(entries.delete, Group, group.id)
        self.bring(text)
        self.assertEqual(self.contents(), before)

    def test_a_contact_whose_carrier_was_removed_stays_as_it_is(self):
        gone = Contact(
            name="Ann", address="1", carrier_id=9, further=(Address(8, "2"),)
        )
        self.write(objects.insert, gone, self.account)
        self.assertEqual(self.shown(self.plan(self.export())), [])
