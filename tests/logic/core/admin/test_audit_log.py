"""Who did what, to what value, and when."""

from datetime import UTC, datetime, timedelta
from enum import Enum

import attrs
from attrs import evolve

from ipage.core import audit
from ipage.core.accounts import accounts, logins, passwords, sessions, tokens
from ipage.core.admin import audit_log
from ipage.core.change_wording import Wording
from ipage.core.directory import entries
from ipage.core.directory.graph.guard import guarded
from ipage.model.account import ALL_PERMISSIONS, Account
from ipage.model.audit import Author, Topic
from ipage.model.codes import Priority
from ipage.model.directory import Address, Contact, Group, Template
from ipage.model.duty import Policy, Rota, Step
from ipage.model.edit import Edit
from ipage.model.hints import field_types
from ipage.model.refusal import AccountDisabled, LoginRefused
from ipage.model.report import Report, ReportEmail
from ipage.store import audit as log
from tests.logic.rig import FakeCarrier, InlinePool, SiteCase, route

LATER = datetime.fromisoformat("2077-01-01")
HERE = "192.0.2.1"


class AuditCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)), route(FakeCarrier(self.clock), 2))
        self.boss = self.add_account("boss", ALL_PERMISSIONS)

    @property
    def by(self):
        return Author.of_command(self.clock.seconds())

    def jump(self, seconds):
        self.clock.rightNow += seconds

    def found(self, **wanted):
        wanted = audit_log.Wanted(**wanted)
        return self.read(audit_log.search, UTC, wanted, None, 1000).items[::-1]

    def said(self, **wanted):
        return [entry.summary for entry in self.found(**wanted)]

    def shared(self, entry):
        return self.act(entries.put, evolve(entry, system=True), who=self.boss)

    def change(self, entry, **fields):
        self.shared(evolve(entry, **fields))
        return self.said()[-1].partition(": ")[2]


class Values(AuditCase):
    def test_a_contact_from_its_making_to_its_removal(self):
        ann = self.shared(Contact(name="Ann", address="1", carrier_id=1))
        self.assertIn('"Ann": address "1"; carrier "c1"', self.said()[-1])
        self.shared(Group(name="Night", contacts=(ann.id,)))
        further = (Address(1, "9", Priority.HIGH, "22:00-07:00"),)
        self.assertEqual(
            self.change(ann, name="Anne", address="2", carrier_id=2, further=further),
            'name from "Ann" to "Anne"; address from "1" to "2"; '
            'carrier from "c1" to "c2"; further added (carrier "c1", address "9", '
            'lowest priority high, quiet hours "22:00-07:00")',
        )
        self.act(entries.delete, Contact, ann.id, who=self.boss)
        [removal] = self.said(search="removed contact")
        self.assertRegex(removal, 'address "2".*taken out of group "Night"')

    def test_members_and_steps_are_named(self):
        a, b, c = (self.shared(Contact(name=name)).id for name in "ABC")
        group = self.shared(Group(name="All", contacts=(a, b)))
        self.assertEqual(
            self.change(group, contacts=(b, c)),
            'contacts added "C"; contacts removed "A"',
        )
        rota = self.shared(Rota(name="Duty", members=(a, b), start=LATER))
        changes = self.change(rota, members=(b, a), hours=a, default=group.id)
        self.assertIn('order of members from "A", "B" to "B", "A"', changes)
        self.assertIn(f'hours from 168 to {a}; default from none to "All"', changes)
        policy = self.shared(Policy(name="P", steps=(Step(a),)))
        self.assertEqual(
            self.change(policy, steps=(Step(rota.id, 2.5),)),
            'steps added (to "Duty", minutes 2.5); steps removed (to "A", minutes 5)',
        )

    def test_every_plain_field_of_every_kind_shows_its_old_and_new_value(self):
        others = {str: "new", int: 77, float: 7.5, datetime: LATER}
        unsaid = {"id", "owner", "login_generation"}
        withheld = {"text", "subject", "search", "password_hash"}
        for old in [Account(name="a"), *(cls() for cls in entries.KINDS)]:
            for name, hint in field_types(type(old)).items():
                was, new = getattr(old, name), others.get(hint)
                if hint is bool:
                    new = not was
                elif isinstance(hint, type) and issubclass(hint, Enum):
                    new = next(member for member in hint if member != was)
                if new is None or name in unsaid:
                    continue
                [words] = Wording({}).changes(old, attrs.evolve(old, **{name: new}))
                pattern = r"\(not logged\)$" if name in withheld else " from .+ to .+"
                self.assertRegex(words, pattern)

    def test_an_accounts_limit(self):
        for limit in (5, 60):
            old = self.read(accounts.named, "ops")
            self.write(accounts.change, old, evolve(old, rate_limit=limit), self.by)
        self.assertIn("set rate limit from 5 to 60", self.said()[-1])

    def test_no_text_and_nothing_private(self):
        template = self.shared(Template(name="T", text="secret 1"))
        self.assertEqual(self.change(template, text="secret 2"), "text (not logged)")
        emails = (ReportEmail("a@example.org", "secret", "secret"),)
        words = Wording({}).contents(Report(search="secret", emails=emails))
        self.assertEqual(words, ['emails (address "a@example.org")'])
        mine = self.act(entries.put, Contact(name="secret", notes="secret"))
        self.act(entries.put, evolve(mine, address="secret", carrier_id=1))
        self.act(entries.delete, Contact, mine.id)
        self.assertEqual(len(self.said(search="private contact")), 3)
        self.assertEqual(self.said(search="secret"), [])

    def test_a_confirmed_edit_names_no_private_dependant(self):
        ann = self.shared(Contact(name="Ann", address="1", carrier_id=1))
        self.add(Policy(name="secret", steps=(Step(ann.id),)))

        def clear(request):
            with guarded(forced := evolve(request, edit=Edit(force=True))):
                entries.put(forced, evolve(ann, address=""))

        self.act(clear, who=self.boss)
        self.assertIn("Confirmed an edit", self.said()[-1])
        self.assertEqual(self.said(search="secret"), [])

    def test_a_name_cannot_pass_for_a_change(self):
        ann = self.shared(Contact(name="Ann"))
        self.assertEqual(
            self.change(ann, notes='x"; address\n'),
            r'notes from "" to "x\"; address\n"',
        )

    def test_a_long_change_goes_on_in_further_entries(self):
        self.patch(audit, "MAX_SUMMARY", 400)
        ids = tuple(
            self.shared(Contact(name=f"Nurse {n} of ward")).id for n in range(50)
        )
        self.shared(Group(name="All", contacts=ids))
        parts = self.said(search="group all")
        self.assertEqual(len(parts), 3)
        for n in range(50):
            self.assertEqual(sum(f'"Nurse {n} of ward"' in part for part in parts), 1)


class Searching(AuditCase):
    def note(self, account, summary):
        by = Author(account, HERE, self.clock.seconds())
        self.write(audit.record, by, Topic.OBJECT, summary)

    def test_case_and_accents_make_no_difference_even_in_old_entries(self):
        self.patch(log, "_READ_AT_ONCE", 2)
        names = ["Émile", "STRAßE", "Łódź", "ΣΟΦΌΣ", "100%"]
        for name in names:
            self.note("Zoë" if name == "Émile" else "zoe2", name)
        for _ in ("as stored now", "as an older version stored them"):
            typed = ["émile", "strasse", "lodz", "σοφος", "%"]
            for words, name in zip(typed, names, strict=True):
                self.assertEqual(self.said(search=words), [name])
            self.assertEqual(self.said(search="E\u0301MILE zoe"), ["Émile"])
            self.assertEqual(self.said(account="ZOE"), ["Émile"])
            self.write(lambda tx: tx.run("UPDATE audit SET folded = NULL"))

    def test_by_time(self):
        first = datetime.fromtimestamp(self.clock.seconds(), UTC)
        for day in "abc":
            self.note("ann", day)
            self.jump(86400)
        second = first + timedelta(days=1)
        midnight = datetime.combine(second, datetime.min.time())
        self.assertEqual(self.said(since=second), ["b", "c"])
        self.assertEqual(self.said(until=second), ["a", "b"])
        self.assertEqual(self.said(since=midnight, until=midnight), ["b"])
        for wrong, cause in [
            (first, "ends before"),
            (LATER.replace(year=9999), "year"),
        ]:
            wanted = audit_log.Wanted(since=second, until=wrong)
            refusal = self.refused(audit_log.read, wanted, None, 1, who=self.boss)
            self.assertIn(cause, refusal)


class Logins(AuditCase):
    def setUp(self):
        super().setUp()
        self.logins = logins.Logins(self.clock, self.database, InlinePool)
        self.logins.startService()
        self.hash = passwords.hash_password("p")
        self.ann = self.add_account("ann", password_hash=self.hash)

    def log_in(self):
        self.finish(self.logins.log_in("ann", "p", HERE))

    def refused_token(self, secret, error=LoginRefused):
        self.failureResultOf(self.begin(self.logins.by_token(secret, HERE)), error)

    def test_a_login_after_a_reset_is_seen_however_many_came_before(self):
        for _ in range(30):
            self.act(sessions.start, self.ann, who=self.ann)
        self.assertEqual(len(self.said()), audit.MAX_LOGINS_AN_HOUR)
        self.assertEqual(sum(entry.times for entry in self.found()), 30)
        self.log_in()
        self.write(accounts.set_password, self.ann, self.hash, self.by)
        self.act(sessions.start, self.ann, who=self.ann)
        self.log_in()
        self.assertEqual(
            self.said()[-3:], ['Changed the password of "ann"', *["Logged in"] * 2]
        )

    def test_a_person_who_comes_back_and_a_guess_that_works_are_seen(self):
        self.log_in()
        self.jump(logins.PROGRAM_GAP)
        self.log_in()
        self.failureResultOf(self.begin(self.logins.log_in("ann", "x", HERE)))
        self.log_in()
        self.assertEqual(
            self.said(), ["Logged in", "Logged in", "Wrong password", "Logged in"]
        )

    def test_an_account_with_many_addresses_cannot_fill_it(self):
        def flood(tx):
            for n in range(150):
                audit.login(tx, Author("ann", str(n), self.clock.seconds()), "In")
                audit.revoked_token(
                    tx, Author("ann", str(n), self.clock.seconds()), "t"
                )

        self.write(flood)
        self.assertEqual(len(self.said(topic=Topic.LOGIN)), 101)
        self.assertEqual(len(self.said(topic=Topic.FAILED_LOGIN)), 41)

    def test_a_token_shows_its_last_use_at_little_cost(self):
        secret = self.write(tokens.create, self.ann, "nagios", self.by)
        writes, write = [], self.database.write
        self.patch(self.database, "write", lambda *a: writes.append(a[0]) or write(*a))
        for _ in range(100):
            self.jump(1)
            self.finish(self.logins.by_token(secret, HERE))
        [token] = self.read(tokens.held_by, self.ann)
        self.assertLess(self.clock.seconds() - token.last_used_at, 60)
        self.assertEqual(token.last_used_from, HERE)
        self.assertEqual(
            (writes.count(tokens.note_use), writes.count(audit.login)), (2, 1)
        )
        self.assertEqual(self.said()[-1], 'Logged in with a token: "nagios"')

    def test_a_token_that_no_longer_works_leaves_an_entry(self):
        old, other = (self.write(tokens.create, self.ann, n, self.by) for n in "ab")
        self.write(tokens.revoke, self.ann, "a", self.by)
        for _ in range(20):
            self.refused_token(old)
            self.refused_token("ipage_guess")
        self.jump(logins.TOKEN_USE_SECONDS)
        as_password = self.logins.by_password_or_token("ann", old, HERE)
        self.failureResultOf(self.begin(as_password), LoginRefused)
        self.write(accounts.change, self.ann, evolve(self.ann, enabled=False), self.by)
        self.refused_token(other, AccountDisabled)
        self.write(accounts.remove, self.ann, with_objects=True)
        self.refused_token(other)
        failures = self.found(topic=Topic.FAILED_LOGIN)
        self.assertEqual(
            [(entry.account, entry.summary, entry.times) for entry in failures],
            [
                ("ann", 'Used the revoked token "a"', 2),
                ("", "Unknown token", 1),
                ("ann", "The account is disabled", 1),
                ("ann", 'Used the revoked token "b"', 1),
            ],
        )
