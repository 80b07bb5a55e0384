"""Accounts managing accounts, logins to the console, and the audit log."""

from attrs import evolve

from ipage.core import audit
from ipage.core.accounts import accounts, passwords, sessions
from ipage.core.accounts.logins import Logins
from ipage.core.admin import account_admin, carrier_admin
from ipage.core.history import traffic
from ipage.core.jobs.retention import Retention
from ipage.interfaces import CarrierDown, MessageRefused
from ipage.model.account import ALL_PERMISSIONS, DEFAULT_PERMISSIONS, Permission
from ipage.model.audit import Author
from ipage.model.codes import State
from ipage.model.directory import Address
from ipage.model.refusal import LoginRefused
from ipage.store import audit as log
from tests.logic.rig import FakeCarrier, InlinePool, SiteCase, route

CLERK = DEFAULT_PERMISSIONS | Permission.SET_ACCOUNTS
HOUR = 3600


class AdministrationCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.carrier, self.fallback = FakeCarrier(self.clock), FakeCarrier(self.clock)
        self.start(route(self.carrier, fallback="c2"), route(self.fallback, 2))
        self.boss = self.add_account("boss", ALL_PERMISSIONS)

    def jump(self, seconds):
        self.clock.rightNow += seconds

    def events(self):
        return self.read(log.newest, None, [], None, 1000)[::-1]


class Rights(AdministrationCase):
    def test_nobody_grants_what_they_lack(self):
        clerk = self.add_account("clerk", CLERK)
        more = CLERK | Permission.SET_CARRIERS
        for id in (clerk.id, self.account.id):
            cause = self.refused(account_admin.change, id, permissions=more, who=clerk)
            self.assertIn("lack: set-carriers", cause)
        self.refused(account_admin.add, "new", "", more, who=clerk)
        self.act(account_admin.change, self.account.id, permissions=CLERK, who=clerk)
        self.assertIn("granted set-accounts", self.events()[-1].summary)

    def test_nobody_takes_over_an_account_that_has_more(self):
        clerk, id = self.add_account("clerk", CLERK), self.boss.id
        for cause in [
            self.refused(account_admin.set_password, id, "h", who=clerk),
            self.refused(account_admin.add_token, id, "t", who=clerk),
            self.refused(account_admin.revoke_token, id, "t", None, who=clerk),
            self.refused(account_admin.change, id, permissions=CLERK, who=clerk),
            self.refused(account_admin.remove, id, with_objects=True, who=clerk),
        ]:
            self.assertIn("permissions that you lack", cause)
        self.refused(account_admin.set_password, clerk.id, "h", who=clerk)

    def test_the_last_administrator_stays_one(self):
        boss = self.boss
        self.add_account("clerk", CLERK)
        heir = self.add_account("heir", ALL_PERMISSIONS)
        self.act(account_admin.change, heir.id, enabled=False, who=boss)
        for cause in [
            self.refused(account_admin.change, boss.id, enabled=False, who=boss),
            self.refused(account_admin.change, boss.id, permissions=CLERK, who=boss),
            self.refused(account_admin.remove, boss.id, with_objects=True, who=boss),
        ]:
            self.assertIn("Make another administrator", cause)
        self.act(account_admin.change, heir.id, enabled=True, who=boss)
        self.act(account_admin.change, boss.id, permissions=CLERK, who=boss)

    def test_a_test_page_never_takes_the_fallback(self):
        self.carrier.always["7"] = CarrierDown("No line.")
        self.act(
            carrier_admin.send_test,
            self.origin,
            Address(1, "7"),
            "test",
            None,
            who=self.boss,
        )
        self.submit("real", address="7")
        self.clock.run_for(600)
        self.assertEqual(self.fallback.sent, ["real"])
        self.assertEqual(self.message(1).state, State.EXPIRED)


class Sessions(AdministrationCase):
    def holder(self, secret):
        return self.read(sessions.holder, secret, self.clock.seconds())

    def test_one_lasts_while_it_is_used_but_not_for_ever(self):
        used, idle = (self.act(sessions.start, self.account) for _ in "ab")
        for _ in range(48):
            self.jump(15 * HOUR)
            self.assertTrue(self.holder(used).stale)
            self.act(sessions.renew, used)
        self.assertIsNone(self.holder(idle))
        self.jump(1)
        self.assertIsNone(self.holder(used))

    def test_a_password_that_has_just_been_changed_starts_none(self):
        self.write(accounts.set_password, self.account, "new", Author.of_command(0))
        self.refused(sessions.start, self.account)

    def test_an_account_has_only_so_many(self):
        self.patch(sessions, "MAX_EACH", 2)
        secrets = []
        for _ in "abc":
            secrets.append(self.act(sessions.start, self.account))
            self.jump(1)
        self.assertEqual([bool(self.holder(s)) for s in secrets], [False, True, True])


class AuditLog(AdministrationCase):
    def test_a_client_that_logs_in_for_every_page_is_noted_once_an_hour(self):
        logins = Logins(self.clock, self.database, InlinePool)
        logins.startService()
        self.add_account("ann", password_hash=passwords.hash_password("p"))
        for _ in range(120):
            self.finish(logins.log_in("ann", "p", "192.0.2.1"))
            self.jump(60)
        for name in ("ann", "ann", "my password"):
            self.failureResultOf(
                self.begin(logins.log_in(name, "x", "192.0.2.1")), LoginRefused
            )
        self.assertEqual(
            [(each.account, each.summary, each.times) for each in self.events()],
            [("ann", "Logged in", 1)] * 2
            + [("ann", "Wrong password", 2), ("", "No such account", 1)],
        )

    def test_a_guesser_with_many_addresses_cannot_fill_it(self):
        by = Author("", "", self.clock.seconds())
        self.write(
            lambda tx: [
                audit.failed_login(tx, evolve(by, source=str(n)), "x")
                for n in range(200)
            ]
        )
        self.assertEqual(len(self.events()), audit.MAX_FAILURES_AN_HOUR + 1)
        self.assertEqual(sum(each.times for each in self.events()), 200)

    def test_it_is_kept_as_long_as_the_history(self):
        for name in ("old", "new"):
            self.jump(30 * HOUR)
            self.act(account_admin.add_token, self.boss.id, name, who=self.boss)
        Retention(self.clock, self.database, 1).startService()
        self.clock.run_for(0)
        [kept] = self.events()
        self.assertIn('"new"', kept.summary)


class Chart(AdministrationCase):
    def test_the_day_is_counted_a_little_at_a_time_and_keeps_up(self):
        self.patch(traffic, "BLOCK", 2)
        self.patch(traffic, "BLOCKS_A_LOOK", 3)
        self.carrier.always["bad"] = self.fallback.always["bad"] = MessageRefused("No.")
        self.submit("too old", carrier=2)
        self.jump(25 * HOUR)
        self.submit("held", carrier=2, hold_until=self.clock.seconds() + 3 * HOUR)
        self.submit("fails", carrier=2, address="bad")
        self.jump(2 * HOUR)
        self.submit_all(*[self.page("sent", carrier=2)] * 6)
        self.clock.run_for(1)
        counter = traffic.Traffic()

        def look():
            day = self.act(counter.last_day)
            return day.complete, [
                (h.sent, h.waiting, h.failed) for h in day.hours[2] if h.total
            ]

        self.assertEqual(look(), (False, [(6, 0, 0)]))
        self.assertEqual(look(), (True, [(0, 1, 1), (6, 0, 0)]))
        self.jump(HOUR)
        self.clock.run_for(5)
        self.assertEqual(look(), (True, [(1, 0, 1), (6, 0, 0)]))
