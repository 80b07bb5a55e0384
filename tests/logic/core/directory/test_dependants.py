"""What an edit says of its dependants, where objects are used, and what check lists."""

from datetime import timedelta

from attrs import evolve
from twisted.logger import formatEvent, globalLogPublisher

from ipage.core.accounts import accounts
from ipage.core.admin import account_admin
from ipage.core.directory import entries, recipients
from ipage.core.directory.graph import unreached, uses
from ipage.model.account import ALL_PERMISSIONS, DEFAULT_PERMISSIONS, Permission
from ipage.model.codes import Priority, State
from ipage.model.dependants import Configured
from ipage.model.directory import Address, Contact, Group, Template
from ipage.model.duty import NOBODY, Policy, Rota, Step, WeeklyHours
from ipage.model.edit import DryRun, Edit, Unconfirmed
from ipage.model.order import Order
from ipage.model.refusal import Conflict
from ipage.model.schedule import Day, Schedule
from ipage.store import audit, objects
from tests.logic.rig import START, FakeCarrier, SiteCase, at, route

# The clock starts on the Friday of this week, at 08:00.
MONDAY = at("2027-01-11 08:00")
DAY = timedelta(days=1)


class Case(SiteCase):
    def setUp(self):
        super().setUp()
        disabled = route(FakeCarrier(self.clock), 2, enabled=False)
        self.start(route(FakeCarrier(self.clock)), disabled)
        self.boss = self.add_account("boss", ALL_PERMISSIONS)
        self.ann = self.share(Contact(name="Ann", carrier_id=1, address="1"))
        self.bo = self.share(Contact(name="Bo", carrier_id=1, address="2"))
        self.team = self.share(Group(name="Team", contacts=(self.ann.id,)))

    def share(self, entry):
        return self.add(evolve(entry, system=True), who=self.boss)

    def rota(self, *members, **fields):
        ids = tuple(member and member.id for member in members)
        return self.share(Rota(name="Duty", members=ids, start=MONDAY, **fields))

    def policy(self, *steps):
        return Policy(name="Night", steps=tuple(Step(entry.id) for entry in steps))

    def ask(self, rule, *args, edit=None, who=None, **kwargs):
        who, edit = who or self.boss, edit or Edit()
        return self.begin(self.switchboard.edit(who, edit, rule, *args, **kwargs))

    def warnings(self, rule, *args, force=False, **kwargs):
        edit = Edit(force=force)
        self.successResultOf(self.ask(rule, *args, edit=edit, **kwargs))
        return edit.warnings

    def objection(self, rule, *args, **kwargs):
        revision = self.read(objects.revision)
        error = self.failureResultOf(self.ask(rule, *args, **kwargs), Unconfirmed).value
        self.assertEqual(self.read(objects.revision), revision)
        return error

    def flatly_refused(self, rule, *args, **kwargs):
        asking = self.ask(rule, *args, edit=Edit(force=True), **kwargs)
        return str(self.failureResultOf(asking, Conflict).value)

    def listed(self, who=None):
        return list(map(str, self.act(unreached.every, who=who or self.boss)))

    def configure(self, *to, **fields):
        self.switchboard.configured = [
            Configured(
                title="the snmp listener",
                table="[[listener]] #1",
                account="ops",
                recipients=to,
                **fields,
            )
        ]


class EditTests(Case):
    def test_the_last_member_of_a_used_group_names_every_dependant(self):
        self.share(self.policy(self.rota(self.team, self.bo), self.team))
        self.assertEqual(
            self.objection(entries.delete, Contact, self.ann.id).effects,
            [
                'Group "Team" will reach nobody: group "Team" is empty. '
                'It is used by rota "Duty" and step 2 of policy "Night".',
                'Rota "Duty" will reach nobody from now until Mon 2027-01-18 08:00, '
                'and again later: group "Team" is empty. '
                'It is used by step 1 of policy "Night".',
                'Policy "Night" will reach nobody from now until Mon 2027-01-18 08:00, '
                'and again later: group "Team" is empty, '
                'and the rest of "Night" reaches nobody either.',
                '"Ann" will no longer be reached through group "Team", rota "Duty" '
                'and policy "Night".',
            ],
        )

    def test_forced_it_is_done_said_and_audited(self):
        self.rota(self.team)
        said = self.warnings(entries.delete, Contact, self.ann.id, force=True)
        self.assertIn('It is used by rota "Duty".', said[0])
        [event] = self.read(audit.newest, None, ["confirmed"], None, 5)
        self.assertEqual((event.account, "nobody" in event.summary), ("boss", True))

    def test_a_confirmation_holds_only_for_what_was_shown(self):
        self.rota(self.team)
        deleting = entries.delete, Contact, self.ann.id
        shown = Edit(confirmed=self.objection(*deleting).digest)
        self.share(self.policy(self.team))
        shown = Edit(confirmed=self.objection(*deleting, edit=shown).digest)
        self.successResultOf(self.ask(*deleting, edit=shown))

    def test_a_dry_run_says_it_and_changes_nothing(self):
        self.rota(self.team)
        trying = self.ask(
            entries.delete, Contact, self.ann.id, edit=Edit(True, "", True)
        )
        self.assertTrue(self.failureResultOf(trying, DryRun).value.needs_force)
        self.assertEqual(self.act(entries.get, Group, self.team.id), self.team)

    def test_a_schedule_or_a_template_keeps_its_only_recipient(self):
        ours = {"contacts": (self.bo.id,), "text": "x"}
        self.share(
            Schedule(name="Test", enabled=True, start=MONDAY + 900 * DAY, **ours)
        )
        self.share(Schedule(name="Draft", **ours))
        self.share(Template(name="Arrest", **ours))
        for edit in (
            (entries.delete, Contact, self.bo.id),
            (entries.save, evolve(self.bo, carrier_id=2)),
        ):
            effects = self.objection(*edit).effects
            self.assertEqual(
                [text.partition(" will reach nobody")[0] for text in effects[:2]],
                ['Schedule "Test"', 'Template "Arrest"'],
            )
            self.assertNotIn('Schedule "Draft"', " ".join(effects))

    def test_a_cleared_address_is_confirmed_and_the_default_then_stands_in(self):
        self.rota(self.ann, default=self.bo.id)
        for changes in {"address": ""}, {"carrier_id": 2}:
            cleared = evolve(self.ann, **changes)
            self.assertIn('rota "Duty"', str(self.objection(entries.save, cleared)))
            self.warnings(entries.save, cleared, force=True)
            [to] = self.act(recipients.resolve, "Duty")
            self.assertEqual(to.contact, "Bo")
            self.warnings(entries.save, self.ann)

    def test_a_further_address_still_reaches_a_contact_who_has_no_first(self):
        self.rota(self.ann)
        further = evolve(self.ann, address="", further=(Address(1, "5"),))
        self.assertEqual(self.warnings(entries.save, further), [])
        for name in "Ann", "Team", "Duty":
            [page] = self.order(Order((name,), "x")).messages
            self.assertEqual(page.address, "5")

    def test_a_turn_months_ahead_counts(self):
        group = self.share(Group(name="Far", contacts=(self.bo.id,)))
        self.rota(*[self.ann] * 30, group)
        error = self.objection(entries.delete, Contact, self.bo.id)
        self.assertIn("from Mon 2027-08-09 08:00", str(error))

    def test_one_who_is_left_only_on_a_rota_is_pointed_out(self):
        duty = self.rota(self.bo, self.ann)
        self.share(Group(name="Crash", groups=(self.team.id,), rotas=(duty.id,)))
        self.assertEqual(
            self.warnings(entries.delete, Group, self.team.id),
            ['"Ann" will be reached only while on duty through group "Crash".'],
        )

    def test_a_schedule_that_has_finished_loses_nobody(self):
        once = Schedule(name="Once", enabled=True, start=at("2027-01-15 08:00"))
        self.share(evolve(once, contacts=(self.bo.id,)))
        self.clock.run_for(5)
        self.assertEqual(self.warnings(entries.delete, Contact, self.bo.id), [])

    def test_a_lesser_loss_is_a_warning(self):
        both = evolve(self.team, contacts=(self.ann.id, self.bo.id))
        self.assertEqual(self.warnings(entries.save, both), [])
        self.share(self.policy(self.team))
        self.assertEqual(
            self.warnings(entries.save, self.team),
            ['"Bo" will no longer be reached through policy "Night".'],
        )

    def test_so_is_a_name_that_nothing_uses(self):
        self.assertEqual(
            self.warnings(entries.save, evolve(self.team, contacts=())),
            ['Group "Team" will reach nobody: group "Team" is empty.'],
        )

    def test_and_one_that_takes_over_from_a_shared_one(self):
        own = Contact(name="team", carrier_id=1, address="3")
        [warning] = self.warnings(entries.add, own, who=self.account)
        self.assertIn('will mean this contact, and not group "Team"', warning)

    def test_a_held_page_counts_at_its_own_time(self):
        rota = self.rota(self.ann, self.bo)
        self.order(Order(("Duty",), "x", hold_until=START + 700 * 86400))
        self.warnings(entries.save, evolve(rota, members=(self.ann.id, NOBODY)))
        rota = self.act(entries.get, Rota, rota.id)
        error = self.objection(entries.save, evolve(rota, members=(NOBODY,)))
        self.assertIn('It is used by held message 1 of "ops".', str(error))

    def test_an_open_escalation_counts_for_its_later_steps_only(self):
        cy = self.share(Contact(name="Cy", carrier_id=1, address="3"))
        policy = self.share(self.policy(cy, self.bo))
        self.order(Order(("Night",), "x"))
        self.warnings(entries.delete, Policy, policy.id)
        self.warnings(entries.delete, Contact, cy.id)
        self.assertEqual(
            self.objection(entries.delete, Contact, self.bo.id).effects,
            ['"Bo" will be missing from escalation 1001 of "ops".'],
        )

    def test_so_does_an_account_that_is_tied(self):
        self.tie(self.bo)
        for edit in (
            (entries.delete, Contact, self.bo.id),
            (entries.save, evolve(self.bo, address="")),
        ):
            self.assertIn('account "ops"', self.objection(*edit).effects[0])

    def tie(self, contact):
        tied = evolve(self.account, contact_id=contact.id)
        self.act(lambda r: accounts.change(r.tx, self.account, tied, r.author))

    def test_only_an_administrator_sees_and_overrules_a_private_policy(self):
        self.add(self.policy(self.bo, self.ann))
        rights = DEFAULT_PERMISSIONS | Permission.SET_SYSTEM_OBJECTS
        editor, deleting = self.add_account("ed", rights), (Contact, self.bo.id)
        self.assertEqual(
            self.flatly_refused(entries.delete, *deleting, who=editor),
            '"Bo" is in a policy of "ops". Take it out of that first.',
        )
        self.assertEqual(
            self.objection(entries.delete, *deleting).effects[0],
            '"Bo" will be missing from policy "Night" of "ops".',
        )
        self.warnings(entries.delete, *deleting, force=True)
        self.assertEqual(
            self.listed(self.account),
            ['Step 1 of policy "Night" reaches nobody now: #2 has been removed.'],
        )
        self.assertEqual(self.listed(editor), [])
        pages = self.order(Order(("Night",), "x")).messages
        self.assertEqual([page.address for page in pages], ["", "1"])

    def test_a_leaver_is_told_what_stops_and_what_goes_on(self):
        self.tie(self.ann)
        start, to = MONDAY + 9 * DAY, (self.team.id,)
        self.add(Schedule(name="Test", enabled=True, start=start, groups=to))
        self.assertEqual(
            self.warnings(account_admin.change, self.account.id, enabled=False),
            [
                'Schedule "Test" of "ops" will no longer run. It pages "Ann".',
                'Its contact "Ann" is still paged through group "Team".',
            ],
        )
        self.assertIn('account "ops" is disabled', self.listed()[0])

    def test_removing_an_account_must_not_cut_its_escalation_short(self):
        own = self.add(Contact(name="Cy", carrier_id=1, address="3"))
        self.add(self.policy(self.bo, own))
        self.order(Order(("Night",), "x"))
        error = self.objection(account_admin.remove, self.account.id, with_objects=True)
        self.assertIn('later steps will not reach "Cy"', str(error))


class ConfigurationTests(Case):
    def test_a_listeners_account_is_never_removed_and_disabled_only_by_force(self):
        self.configure()
        id = self.account.id
        self.assertEqual(
            self.flatly_refused(account_admin.remove, id, with_objects=True),
            '"ops" is the snmp listener\'s account. '
            "Change [[listener]] #1 in the configuration first.",
        )
        self.objection(account_admin.change, id, enabled=False)
        self.warnings(account_admin.change, id, enabled=False, force=True)
        self.assertIn('its account "ops" is disabled', self.listed()[0])

    def test_its_name_is_kept_however_loosely_it_is_written(self):
        ward = self.share(Group(name="Ward 4", groups=(self.team.id,)))
        self.configure("ward4")
        for edit in (
            (entries.save, evolve(ward, name="Ward 5")),
            (entries.add, Contact(name="Ward-4", carrier_id=1, address="3")),
            (entries.delete, Contact, self.ann.id),
        ):
            who = self.account if edit[0] is entries.add else self.boss
            self.assertIn("snmp listener", self.flatly_refused(*edit, who=who))
        self.assertEqual(self.warnings(entries.save, evolve(ward, name="Ward_4")), [])

    def test_a_namesake_takes_it_over_only_by_force(self):
        self.configure("Team", "c1:9")
        for name, was in ("Team", 'group "Team"'), ("c1:9", "an address"):
            own = Contact(name=name, carrier_id=1, address="3")
            error = self.objection(entries.add, own, who=self.account)
            self.assertIn(f"and not {was}", error.effects[0])
        self.warnings(entries.add, Contact(name="Team", carrier_id=1, address="3"))

    def test_so_does_an_assignment(self):
        twin = self.share(Group(name="Team", contacts=(self.bo.id,)))
        self.act(entries.assign, Group, [twin.id])
        self.configure("Team")
        cause = self.flatly_refused(entries.assign, Group, [], who=self.account)
        self.assertIn("ambiguous", cause)

    def test_a_kept_account_keeps_the_address_that_it_pages(self):
        self.configure("c1:2")
        self.warnings(account_admin.change, self.account.id, directory_only=True)
        cause = self.flatly_refused(entries.save, evolve(self.bo, address="7"))
        self.assertIn("kept to the shared directory", cause)


class ListingTests(Case):
    def test_uses_are_direct_first_and_then_through_something(self):
        self.share(self.policy(self.team, self.bo))
        self.add(Rota(name="Mine", default=self.ann.id))
        self.configure("night")
        self.order(Order(("Team",), "x", hold_until=START + 60))
        self.assertEqual(
            list(map(str, self.act(uses.of, self.ann, who=self.boss))),
            [
                'group "Team"',
                'rota "Mine" of "ops"',
                'policy "Night" (through group "Team")',
                'held message 1 of "ops" (through group "Team")',
                'the snmp listener (through policy "Night")',
            ],
        )

    def test_a_sound_directory_lists_nothing(self):
        self.share(self.policy(self.rota(self.ann, NOBODY, default=self.bo.id)))
        self.share(Template(name="Plain"))
        self.assertEqual(self.listed(), [])

    def test_each_gap_has_its_time_and_cause(self):
        days = tuple(Day)[:5]
        self.rota(self.ann, weekly=(WeeklyHours(days, "08:00", "17:00"),))
        later = (self.ann.id,) * 3 + (NOBODY,)
        self.share(Rota(name="Later", members=later, start=MONDAY))
        night = Address(1, "5", Priority.LOW, "22:00-07:00")
        self.share(Contact(name="Cy", carrier_id=2, address="3", further=(night,)))
        self.share(Group(name="Bo", contacts=(self.ann.id,)))
        self.assertEqual(
            self.listed(),
            [
                'The name "Bo" reaches nobody now: '
                "it is ambiguous, since #2 and #7 have it.",
                'Rota "Duty" reaches nobody from Fri 2027-01-15 17:00 until '
                "Mon 2027-01-18 08:00, and again later: "
                'nobody is on duty on rota "Duty".',
                'Contact "Cy" reaches nobody from Fri 2027-01-15 22:00 until '
                "Sat 2027-01-16 07:00, and again later: "
                'contact "Cy" is on carrier "c2", which is disabled.',
            ],
        )

    def test_a_removed_carrier_shows_in_all_that_depends_on_it(self):
        self.order(Order(("Team",), "x", hold_until=START + 60))
        self.configure("Team", "Nobody")
        self.routes.replace([route(FakeCarrier(self.clock), 3)])
        listed = self.listed()
        self.assertEqual(
            [text.partition(" reaches nobody")[0] for text in listed],
            [
                'The snmp listener\'s recipient "Team"',
                'The snmp listener\'s recipient "Nobody"',
                'Held message 1 of "ops"',
                'Group "Team"',
                'Contact "Ann"',
                'Contact "Bo"',
            ],
        )
        self.assertIn("carrier 1, which is not in the configuration", listed[0])


class AlarmTests(Case):
    def test_an_alarm_that_is_refused_is_in_the_history_and_starts_nothing(self):
        self.share(self.policy(self.rota(self.team)))
        self.warnings(entries.delete, Contact, self.ann.id, force=True)
        logged = []
        globalLogPublisher.addObserver(logged.append)
        self.addCleanup(globalLogPublisher.removeObserver, logged.append)
        for name in "Duty", "Night", "Nobody":
            self.refused_order(Order(("Bo", name), "Fire"))
        self.assertEqual(
            [(page.contact, page.state, page.text) for page in self.history()],
            [("Duty", State.FAILED, "Fire"), ("Night", State.FAILED, "Fire")],
        )
        self.assertIn('group "Team" is empty', self.history()[1].description)
        self.assertEqual([e for e in logged if "escalation" in formatEvent(e)], [])
