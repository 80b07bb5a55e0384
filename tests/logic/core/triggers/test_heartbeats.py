from unittest import mock, skipUnless

from attrs import evolve

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.core.directory.graph import unreached, uses
from ipage.core.jobs.heartbeat_watch import HeartbeatWatch
from ipage.core.triggers import beats, heartbeats
from ipage.core.triggers.heartbeats import HeartbeatSettings
from ipage.interfaces import MessageRefused, Question, Scope
from ipage.model.account import Role
from ipage.model.directory import Contact
from ipage.model.escalation import Standing
from ipage.model.heartbeat import in_words, seconds_in
from ipage.model.order import Order
from ipage.store import accounts as stored_accounts
from ipage.store import cluster
from ipage.store import heartbeats as stored
from ipage.store.database import Database
from ipage.store.transaction import StoreError
from ipage.timing import WallClock
from tests import postgresql
from tests.logic.core.triggers.case import UNIT, TriggerCase
from tests.logic.rig import InlinePool

PAGER = "c2:7"


class HeartbeatCase(TriggerCase):
    """Its heartbeat is silent after 11 seconds."""

    def watch_for(self, *to, **settings):
        given = HeartbeatSettings(every="10s", to=to or (PAGER,), **settings)
        self.act(heartbeats.add, "Plant", given)

    def beat(self, then=0):
        self.act(beats.by_account, "plant")
        self.clock.run_for(then)

    def state(self):
        return self.read(stored.named, "plant").state

    def news(self):
        return [page.text.split()[3].strip(".,:") for page in self.history()]

    def restart(self, after):
        self.crash()
        self.clock.rightNow += after
        self.boot()


class SilenceTests(HeartbeatCase):
    def test_a_recipient_who_is_added_during_a_silence_is_paged(self):
        self.watch_for()
        self.clock.run_for(14)
        self.act(heartbeats.change, "Plant", HeartbeatSettings(to=(PAGER, "c2:8")))
        self.beat(then=1)
        paged = [page.address for page in self.pager.tried]
        self.assertEqual(paged, ["7", "8", "7", "8"])

    def test_it_pages_once_when_silent_and_once_when_back(self):
        self.watch_for(text="Ring the plant.")
        for _ in range(3):
            self.beat(then=10.5)
        self.assertEqual((self.state(), self.news()), ("alive", []))
        self.clock.run_for(80)
        self.beat()
        self.beat()
        self.assertEqual(
            self.pager.sent,
            [
                'Heartbeat "Plant" is silent since 08:00 on 15 Jan. Ring the plant.',
                'Heartbeat "Plant" is back, after 1m30s.',
            ],
        )

    def test_one_that_has_never_reported_escalates_until_it_does(self):
        self.watch_for("Night")
        self.assertEqual(self.state(), "waiting")
        self.clock.run_for(13)
        self.assertIn("never reported", self.sms.sent[0])
        self.beat()
        self.assertIs(self.escalation().state, Standing.RESOLVED)
        self.assertIn("for the first time", self.sms.sent[1])

    def test_downtime_is_not_its_silence(self):
        self.watch_for()
        self.beat(then=10)
        self.restart(after=3600)
        self.clock.run_for(10)
        self.assertEqual(self.news(), [])
        self.clock.run_for(3)
        self.restart(after=5)
        self.clock.run_for(15)
        self.assertEqual(self.news(), ["silent"])

    def test_frequent_crashes_do_not_hide_it(self):
        self.watch_for()
        self.beat()
        for _ in range(7):
            self.clock.run_for(4.5)
            self.restart(after=1)
        self.assertEqual(self.news(), ["silent"])

    def test_nor_is_an_outage_of_the_database_or_a_frozen_server(self):
        self.watch_for()
        self.beat(then=9)
        with mock.patch.object(self.database, "read", side_effect=StoreError("Gone")):
            self.watch.wake()
            self.clock.run_for(3)
        self.beat(then=9)
        self.clock.rightNow += 600
        self.clock.run_for(9)
        self.assertEqual(self.news(), [])
        self.flushLoggedErrors()

    def test_nor_is_a_step_of_the_clock(self):
        self.crash()
        self.clock = WallClock(self.clock)
        self.boot()
        self.watch_for()
        self.beat(then=3)
        self.clock.offset += 7200
        self.clock.run_for(4)
        self.clock.offset -= 86400
        self.clock.run_for(3)
        self.assertEqual(self.news(), [])
        self.clock.run_for(3)
        self.assertEqual(self.news(), ["silent"])

    @skipUnless(postgresql.WANTED, "needs a database that nodes can share")
    def test_one_node_counts_and_pages_and_another_takes_over(self):
        other = Database(self.clock, self.location, InlinePool)
        other.startService()
        self.addCleanup(lambda: self.finish(other.stopService()))
        sql = "INSERT INTO leases VALUES (?, 'b', 'Infinity')"
        other.prepare(lambda tx: tx.run(sql, tx.run_id))
        second = HeartbeatWatch(self.switchboard, other)
        self.watch_for()
        self.beat(then=2)
        second.startService()
        self.addCleanup(lambda: self.finish(second.stopService()))
        self.clock.run_for(8)
        self.assertEqual(self.news(), [])
        self.clock.run_for(8)
        self.beat(then=8)
        self.finish(self.watch.stopService())
        self.write(cluster.leave)
        self.clock.run_for(10)
        self.assertEqual(self.news(), ["silent", "back"])
        self.clock.run_for(4)
        self.assertEqual(self.news(), ["silent", "back", "silent"])

    def test_a_silence_that_reached_nobody_is_paged_again(self):
        self.pager.always["7"] = MessageRefused("No.", scope=Scope.ADDRESS)
        self.watch_for()
        self.clock.run_for(15)
        self.pager.always.clear()
        self.clock.run_for(130)
        self.assertEqual([page.state for page in self.history()], ["failed", "sent"])

    def test_flapping_is_paged_until_it_is_known_and_again_once_it_is_steady(self):
        self.watch_for()
        for _ in range(6):
            self.beat(then=14)
        self.assertEqual(self.news(), ["silent", "back"] * 3 + ["silent"])
        self.assertIn("flapping", self.pager.sent[-1])
        for _ in range(4):
            self.beat(then=9)
        self.assertEqual(self.state(), "flapping")
        self.beat(then=9)
        self.beat(then=14)
        self.assertEqual(self.news()[7:], ["steady", "silent"])

    def test_a_pause_ends_its_alarm_and_may_end_by_itself(self):
        self.watch_for()
        self.clock.run_for(13)
        self.act(heartbeats.pause, "Plant", "30s")
        self.beat(then=39)
        self.assertEqual((self.state(), self.news()), ("alive", ["silent", "been"]))
        self.clock.run_for(5)
        self.act(heartbeats.remove, "Plant")
        self.assertEqual(self.news()[2:], ["silent", "been"])

    def test_any_message_from_its_unit_can_be_a_beat(self):
        self.watch_for()
        self.rule(heartbeat="plant")
        self.order(Order((f"c1:{UNIT}",), "Well?", question=Question(("Yes", "No"))))
        self.says("Yes")
        self.says("Level 3 m")
        self.assertEqual((self.state(), self.outcomes()), ("alive", ["beat"] * 2))
        self.assertEqual(self.inbox()[0].reply_to, 1)


class EditingTests(HeartbeatCase):
    def test_who_may_beat_see_and_edit(self):
        other, boss = self.add_account("other"), self.add_account("boss")
        self.write(stored_accounts.update, evolve(boss, role=Role.OPERATOR))
        self.watch_for()
        self.act(beats.by_account, "Plant", who=other)
        self.assertEqual(self.act(heartbeats.every, who=other), [])
        self.assertIn("may not", self.refused(heartbeats.pause, "Plant", who=other))
        only = HeartbeatSettings(senders=("OPS",))
        changed = self.act(heartbeats.change, "Plant", only, who=boss)
        self.assertEqual((changed.senders, changed.to), (("ops",), (PAGER,)))
        self.assertIn("may beat", self.refused(beats.by_account, "Plant", who=other))

    def test_it_outlives_its_maker(self):
        self.account = maker = self.add_account("maker")
        self.watch_for()
        self.write(accounts.remove, maker, with_objects=True)
        self.clock.run_for(13)
        self.rule(heartbeat="Plant")
        self.says("Here")
        self.assertEqual(len(self.pager.sent), 2)

    def test_its_recipients_follow_a_renaming_and_cannot_be_deleted(self):
        di = self.add(Contact(name="Di", carrier_id=2, address="7"))
        self.watch_for("Di")
        di = self.act(entries.save, evolve(di, name="Diana")) or di
        self.assertEqual(self.act(heartbeats.one, "Plant").to, ("Diana",))
        self.assertEqual(list(map(str, self.act(uses.of, di))), ['heartbeat "Plant"'])
        self.assertEqual(
            self.refused(entries.delete, Contact, di.id),
            'Heartbeat "Plant" pages "Diana", which would then reach nobody. '
            "Change that heartbeat first.",
        )
        self.assertEqual(self.act(unreached.every), [])

        def remove_maker(request):
            accounts.remove(request.tx, request.actor, with_objects=True)

        self.assertIn("private", self.refused(remove_maker))

    def test_bad_settings(self):
        self.watch_for()
        good = HeartbeatSettings(every="5m", to=("Ann",))
        for name, changes, cause in [
            ("PLANT", {}, "already"),
            ("a/b", {}, "slash"),
            ("..", {}, "name has"),
            ("x", {"every": "5"}, "not a time"),
            ("x", {"every": "-1m"}, "not a time"),
            ("x", {"every": "0s"}, "from 1s to 366d"),
            ("x", {"every": "999999999d"}, "from 1s"),
            ("x", {"to": ()}, "1 to 50"),
            ("x", {"to": ("Zed",)}, "no contact"),
            ("x", {"senders": ("who",)}, "no account"),
        ]:
            self.assertIn(
                cause, self.refused(heartbeats.add, name, evolve(good, **changes))
            )

    def test_times_in_words(self):
        self.assertEqual(in_words(seconds_in(" 1.5H 90s")), "1h31m30s")
