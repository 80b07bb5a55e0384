"""Big work is planned outside the write lock, and stored a slice at a time."""

from datetime import timedelta

from attrs import evolve
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.core.dispatch.canceller import Canceller
from ipage.core.escalation import acknowledging, steps
from ipage.core.history import activity
from ipage.core.intake import ordering
from ipage.core.jobs.retention import Retention
from ipage.core.messages import slices
from ipage.interfaces import (
    CarrierDown,
    IMeasuringCarrier,
    IReplyCarrier,
    Priority,
    Question,
    Sent,
)
from ipage.model.audit import Author
from ipage.model.codes import State
from ipage.model.directory import Address, Contact, Group
from ipage.model.duty import Policy, Step
from ipage.model.escalation import Standing
from ipage.model.message import Alarm
from ipage.model.order import Once, Order
from ipage.model.schedule import Schedule
from ipage.store import carriers, escalations, objects
from ipage.store.changes import Kind
from ipage.store.transaction import StoreError
from tests.logic.rig import FakeCarrier, SiteCase, route

MAIL = "Temperature in cold room 4 is over its limit. " * 175


@implementer(IMeasuringCarrier, IReplyCarrier)
class Watched(FakeCarrier):
    """It notes the work that it is given, and any that is given inside a write."""

    native_choices = False

    def __init__(self, case):
        super().__init__(case.clock)
        self.case = case
        self.spelled, self.measured, self.inside_writes = [], 0, 0

    def check_address(self, address):
        self.inside_writes += self.case.writing
        return address

    def spell(self, text):
        self.inside_writes += self.case.writing
        self.spelled.append(text)
        return text

    def fits(self, fragment):
        self.inside_writes += self.case.writing
        self.measured += len(fragment.text)
        return len(fragment.text) <= 160


class WritePathCase(SiteCase):
    """Its carrier is paused, so that only the taking in is measured."""

    writing = dying = False
    paused = True

    def setUp(self):
        super().setUp()
        self.commits = []
        self.boot()

    def boot(self):
        commit = self.database._commit

        def watched(group):
            if self.dying and sum(map(bool, self.commits)) >= self.dying:
                raise StoreError("The server is as good as dead.")
            self.writing = True
            try:
                return commit(group)
            finally:
                self.writing = False

        self.database._commit = watched
        self.database.observe(self.note)
        self.write(carriers.set_paused, 1, self.paused)
        self.sms, self.other = Watched(self), Watched(self)
        self.start(route(self.sms), route(self.other, 2))

    def note(self, changes):
        self.commits.append(
            [m for kind, some in changes if kind is Kind.ADDED for m in some]
        )

    @property
    def largest_commit(self):
        return max(map(len, self.commits))

    def group(self, size, name="All"):
        def add(request):
            people = [
                Contact(name=f"{name} {n}", carrier_id=1, address=f"{n:05}")
                for n in range(size)
            ]
            ids = tuple(objects.insert(request.tx, c, request.actor).id for c in people)
            return entries.add(request, Group(name=name, contacts=ids))

        return self.act(add)

    def policy(self, *sizes):
        groups = [self.group(size, f"G{n}") for n, size in enumerate(sizes)]
        return self.add(Policy(name="Night", steps=tuple(Step(g.id) for g in groups)))

    def crash_after_first_slice(self, start, meanwhile=lambda: None, stored=1):
        self.commits.clear()
        self.dying = stored
        started = start()
        self.clock.run_for(10)
        if isinstance(started, Deferred):
            started.addErrback(lambda failure: failure.trap(StoreError))
        self.crash()
        self.dying = False
        self.assertEqual(self.count("messages"), stored * slices.SLICE)
        meanwhile()
        self.boot()

    def remove_from(self, number):
        """Take the person with that number out of the first list."""
        self.write(lambda tx: tx.run("DELETE FROM members WHERE position = ?", number))

    def count(self, table):
        return self.read(lambda tx: tx.value(f"SELECT count(*) FROM {table}"))

    def addresses(self):
        return sorted(message.address for message in self.history())

    def start_sending(self, order, **options):
        sending = self.switchboard.send(self.origin, [order], **options)
        return Deferred.fromCoroutine(sending)


class FittingTests(WritePathCase):
    def test_a_long_mail_to_a_policy_of_200_is_fitted_once(self):
        self.policy(200)
        accepted = self.order(Order(("Night",), MAIL, may_truncate=True))
        self.assertEqual([m.fragments for m in accepted.messages], [9] * 200)
        self.assertEqual(self.sms.spelled.count(MAIL), 1)
        self.assertLess(self.sms.measured, 10 * len(MAIL))

    def test_the_work_depends_on_what_fits_and_not_on_the_length(self):
        self.order(Order(("c1:1",), MAIL, may_truncate=True, question=Question()))
        short, self.sms.measured = self.sms.measured, 0
        self.order(Order(("c1:1",), MAIL * 30, may_truncate=True, question=Question()))
        self.assertLessEqual(self.sms.measured, short)

    def test_a_huge_text_that_is_refused_is_spelled_once_and_never_written(self):
        self.group(200)
        self.assertIn(
            "250000 characters", self.refused_order(Order(("All",), "é" * 250_000))
        )
        self.assertEqual((len(self.sms.spelled), self.commits), (1, []))

    def test_a_fit_is_not_reused_for_an_address_that_it_does_not_hold_for(self):
        self.other.fits = lambda it: len(it.text) <= (40 if it.address == "2" else 160)
        self.order(Order(("c2:1", "c2:2"), "x" * 50))
        self.assertEqual([it.address for it in self.other.tried], ["1", "2", "2"])


class PluginCodeTests(WritePathCase):
    paused = False

    def test_none_of_it_runs_inside_a_write(self):
        further = (Address(2, "m"),)
        ann = self.add(Contact(name="Ann", carrier_id=1, address="p", further=further))
        self.add(Policy(name="Night", steps=(Step(ann.id, 1), Step(ann.id, 1))))
        soon = self.switchboard.request(None, self.account).wall(self.clock.seconds())
        self.add(
            Schedule(
                name="S",
                enabled=True,
                start=soon + timedelta(seconds=30),
                contacts=(ann.id,),
            )
        )
        self.sms.script = [Sent(), CarrierDown("Gone.")]
        self.order(Order(("Ann",), "word " * 50, question=Question(("Yes", "No"))))
        self.order(Order(("Night",), "Fire"))
        self.clock.run_for(100)
        self.finish(self.switchboard.resend(self.origin, 1))
        self.assertEqual([m.state for m in self.history()], [State.SENT] * 5)
        self.assertEqual(self.message().carrier, "c2")
        self.assertEqual((self.sms.inside_writes, self.other.inside_writes), (0, 0))

    def test_the_run_of_a_write_that_is_undone_for_it_uses_up_no_ids(self):
        ann = self.add(Contact(name="Ann", carrier_id=1, address="p"))
        self.add(Policy(name="Night", steps=(Step(ann.id),)))
        accepted = self.order(Order(("Night",), "a"), Order(("Night",), "b"))
        made = [ann, *accepted.messages, *accepted.escalations]
        self.assertEqual([each.id for each in made], [1, 1, 2, 1001, 1002])

    def test_a_write_that_is_held_back_for_it_is_still_finished_at_a_stop(self):
        contact = Contact(name="Ann", carrier_id=1, address="p")
        adding = self.switchboard.write(self.account, entries.add, contact)
        self.crash()
        self.assertEqual(self.successResultOf(adding).address, "p")
        self.assertEqual(self.count("objects"), 1)


class SliceTests(WritePathCase):
    def test_another_accounts_page_is_stored_between_a_big_requests_slices(self):
        self.group(1000)
        nurse = evolve(self.origin, account=self.add_account("nurse"))
        big = self.start_sending(Order(("All",), "Drill"))
        while not any(self.commits):
            self.clock.turn()
        self.finish(self.switchboard.send(nurse, [Order(("c2:9",), "Help")]))
        self.assertEqual(len(self.successResultOf(big).messages), 1000)
        self.assertLessEqual(self.largest_commit, slices.SLICE + 1)
        self.assertLess([m.text for m in self.history()].index("Help"), 1000)

    def test_a_big_request_that_is_refused_for_its_last_recipient_stores_nothing(self):
        self.group(600)
        self.add(
            Policy(name="Broken", steps=(Step(self.add(Contact(name="Nobody")).id),))
        )
        for last in ("c9:1", "Broken"):
            self.refused_order(Order(("All",), "a"), Order((last,), "b"))
        self.assertEqual((self.count("messages"), self.count("escalations")), (1, 0))
        # It is only the record of a name that reaches nobody.
        self.assertEqual(
            (self.message().contact, self.message().refused), ("Broken", True)
        )

    def test_one_that_a_crash_cuts_off_goes_on_where_it_stopped_when_repeated(self):
        self.group(600)
        order, once = Order(("All",), "Drill"), Once("key")
        self.crash_after_first_slice(lambda: self.start_sending(order, once=once))
        accepted = self.order(order, once=once)
        self.assertEqual((len(accepted.messages), accepted.again), (600, False))
        self.assertTrue(self.order(order, once=once).again)
        self.assertEqual(self.addresses(), [f"{n:05}" for n in range(600)])

    def test_a_senders_requests_are_stored_in_the_order_in_which_they_came(self):
        self.group(600)
        for order in (Order(("All",), "first"), Order(("c1:1",), "second")):
            self.start_sending(order)
        self.start_sending(Order(("c1:1",), "critical", priority=Priority.CRITICAL))
        self.clock.run_for(0)
        texts = [message.text for message in self.history()]
        self.assertEqual(texts[-1], "second")
        self.assertLess(texts.index("critical"), 600)

    def test_an_edit_of_the_directory_does_not_change_their_order(self):
        ann = self.add(Contact(name="Ann", carrier_id=1, address="p"))
        self.database.write(objects.update, ann)
        for n in range(6):
            self.start_sending(Order(("Ann",), str(n)))
            self.clock.turn()
        self.clock.run_for(0)
        self.assertEqual("".join(m.text for m in self.history()), "012345")

    def test_a_page_that_must_be_fitted_for_another_way_is_not_passed(self):
        further = (Address(2, "m"),)
        self.add(Contact(name="Ann", carrier_id=1, address="p", further=further))
        self.routes.replace([route(self.sms, enabled=False), route(self.other, 2)])
        self.start_sending(Order(("Ann",), "first"))
        self.order(Order(("c2:m",), "second"))
        self.assertEqual([m.text for m in self.history()], ["first", "second"])

    def test_a_plan_is_made_again_if_the_directory_changes_before_its_commit(self):
        ann = self.add(Contact(name="Ann", carrier_id=1, address="old"))
        self.database.write(objects.update, evolve(ann, address="new"))
        self.assertEqual(self.order(Order(("Ann",), "a")).messages[0].address, "new")

    def test_and_is_refused_if_its_account_is_disabled_meanwhile(self):
        disabled, by = evolve(self.account, enabled=False), Author("", "", 0)
        self.database.write(accounts.change, self.account, disabled, by)
        self.assertIn("disabled", self.refused_order(Order(("c1:1",), "a")))

    def test_one_bad_request_spoils_no_other_that_is_planned_with_it(self):
        self.start_sending(Order(("c1:1",), "a"))
        bad = self.start_sending(Order(("c9:1",), "b"))
        self.order(Order(("c1:1",), "c"))
        self.failureResultOf(bad)
        self.assertEqual([m.text for m in self.history()], ["a", "c"])

    def test_policies_count_towards_the_limit_of_a_request(self):
        self.policy(101)
        self.patch(ordering, "MAX_MESSAGES", 200)
        orders = [Order(("Night",), text) for text in "ab"]
        self.assertIn("at most 200", self.refused_order(*orders))

    def test_a_big_schedule_fires_once_across_a_crash(self):
        soon = self.switchboard.request(None, self.account).wall(
            self.clock.seconds() + 5
        )
        everyone = self.group(600).contacts
        self.crash_after_first_slice(
            lambda: self.add(
                Schedule(name="S", enabled=True, start=soon, contacts=everyone)
            )
        )
        self.clock.run_for(5)
        self.assertEqual(self.addresses(), [f"{n:05}" for n in range(600)])
        self.assertLessEqual(self.largest_commit, slices.SLICE)
        self.assertEqual(self.act(entries.named, Schedule, "S").sent_count, 1)

    def test_a_run_that_has_begun_is_finished_though_it_is_given_new_times(self):
        soon = self.switchboard.request(None, self.account).wall(
            self.clock.seconds() + 5
        )
        everyone = self.group(600).contacts
        schedule = self.add(
            Schedule(name="S", enabled=True, start=soon, contacts=everyone)
        )
        later = evolve(schedule, start=soon + timedelta(days=1))

        def retime(changes):
            if sum(map(bool, self.commits)) == 1:
                self.switchboard.write(self.account, entries.save, later)

        self.database.observe(retime)
        self.clock.run_for(10)
        self.assertEqual(self.act(entries.named, Schedule, "S").start, later.start)
        self.assertEqual(self.addresses(), [f"{n:05}" for n in range(600)])

    def test_it_moves_on_though_those_who_were_left_have_been_removed(self):
        soon = self.switchboard.request(None, self.account).wall(
            self.clock.seconds() + 5
        )
        everyone = self.group(501).contacts
        schedule = Schedule(name="S", enabled=True, start=soon, contacts=everyone)
        self.crash_after_first_slice(
            lambda: self.add(schedule), lambda: self.remove_from(500), stored=2
        )
        self.clock.run_for(5)
        self.assertEqual(self.count("messages"), 500)
        self.assertEqual(self.act(entries.named, Schedule, "S").sent_count, 1)


class EscalationTests(WritePathCase):
    def test_an_alarms_end_does_not_pass_its_start(self):
        self.policy(1)
        for firing in ({"a": "t"}, {}):
            self.start_sending(Order(("Night",), "Fire", alarm=Alarm("key", firing)))
        self.clock.run_for(0)
        [escalation] = self.read(lambda tx: escalations.newest(tx, limit=9))
        self.assertEqual(escalation.state, Standing.RESOLVED)

    def test_the_sender_is_told_of_a_big_first_step_as_of_a_small_one(self):
        self.policy(60)
        [told] = self.order(Order(("Night",), "Fire")).escalations
        self.assertEqual((told.step, told.due_at), (1, self.clock.seconds() + 300))

    def test_and_is_given_its_pages_again_when_it_repeats_the_request(self):
        self.policy(60)
        first, second = (
            self.order(Order(("Night",), "Fire"), once=Once("key")) for _ in range(2)
        )
        self.assertEqual((len(second.messages), second.again), (60, True))
        self.assertEqual(first.messages, second.messages)

    def test_a_big_step_ends_though_those_who_were_left_have_been_removed(self):
        self.policy(slices.SLICE + 1, 1)
        self.crash_after_first_slice(
            lambda: self.start_sending(Order(("Night",), "Fire")),
            lambda: self.remove_from(slices.SLICE),
        )
        self.clock.run_for(305)
        self.assertEqual([m.step for m in self.history()], [1] * slices.SLICE + [2])

    def test_many_start_and_fall_due_a_few_at_a_time(self):
        self.policy(1, 1)
        self.order(*[Order(("Night",), str(n)) for n in range(100)])
        self.clock.run_for(301)
        self.assertEqual((self.count("messages"), self.largest_commit), (200, 9))

    def test_the_most_urgent_of_the_steps_that_fall_due_together_goes_first(self):
        self.policy(1, 1)
        orders = [Order(("Night",), str(n)) for n in range(30)]
        self.order(*orders, Order(("Night",), "fire", priority=Priority.CRITICAL))
        self.clock.run_for(301)
        self.assertEqual(self.history()[31].text, "fire")

    def test_a_critical_big_step_does_not_queue_behind_other_big_steps(self):
        self.policy(1, 60)
        self.order(*[Order(("Night",), str(n)) for n in range(12)])
        self.order(Order(("Night",), "fire", priority=Priority.CRITICAL))
        due = self.clock.seconds() + 300
        run, held = steps.run_if_big, []

        async def slowly(database, request, escalation):
            if escalation.plan.page.text != "fire":
                held.append(Deferred())
                await held[-1]
            return await run(database, request, escalation)

        self.patch(steps, "run_if_big", slowly)
        sql = "UPDATE escalations SET due_at = ? WHERE id = 1013"
        self.write(lambda tx: tx.run(sql, due + 5))
        self.clock.run_for(310)
        self.assertEqual(len(held), 2)
        self.assertEqual({m.text for m in self.history() if m.step == 2}, {"fire"})

    def test_a_big_step_pages_everyone_once_across_a_crash(self):
        self.policy(600, 1)
        self.crash_after_first_slice(
            lambda: self.start_sending(Order(("Night",), "Fire"))
        )
        self.clock.run_for(5)
        self.assertEqual(self.addresses(), [f"{n:05}" for n in range(600)])
        self.clock.run_for(300)
        self.assertEqual(
            (self.count("messages"), self.largest_commit), (601, slices.SLICE)
        )

    def test_acknowledging_withdraws_all_of_a_big_step(self):
        Canceller(
            self.clock, self.database, self.routes, self.dispatcher
        ).startService()
        self.policy(600)
        [escalation] = self.order(Order(("Night",), "Fire")).escalations
        self.act(acknowledging.by_account, escalation.id, "a test")
        self.clock.run_for(3)
        self.assertEqual({m.state for m in self.history()}, {State.CANCELLED})
        [ended] = self.read(escalations.by_ids, [escalation.id])
        self.assertEqual(ended.state, Standing.ACKNOWLEDGED)

    def test_a_notice_does_not_rewrite_the_escalations_of_its_groups_other_alerts(self):
        self.policy(1)
        saves, save = [], escalations.save
        self.patch(escalations, "save", lambda *args: saves.append(1) or save(*args))
        for size in range(1, 21):
            alarm = Alarm("group", {str(n): "t" for n in range(size)})
            self.order(Order(("Night",), "Fire", alarm=alarm))
        self.assertLessEqual(len(saves), 2 * 20)


class AllClearTests(WritePathCase):
    paused = False
    over = Order(("Night",), "Over", alarm=Alarm("key", {}))

    def setUp(self):
        super().setUp()
        self.policy(120)
        self.order(Order(("Night",), "Fire", alarm=Alarm("key", {"a": "t"})))
        self.clock.run_for(10)
        self.commits.clear()

    def assert_everyone_is_told_once(self):
        told = [m.address for m in self.history() if m.text == "Over"]
        self.assertEqual(told, [f"{n:05}" for n in range(120)])
        self.assertEqual(self.read(escalations.count_open), 0)

    def test_the_end_of_a_big_escalation_is_told_in_slices(self):
        self.assertEqual(len(self.order(self.over).messages), 120)
        self.assertLessEqual(self.largest_commit, 25)
        self.assert_everyone_is_told_once()

    def test_two_senders_that_tell_of_it_together_page_once(self):
        other = evolve(self.origin, session="another")
        self.start_sending(self.over)
        self.finish(self.switchboard.send(other, [self.over]))
        self.clock.run_for(1)
        self.assert_everyone_is_told_once()

    def test_a_notice_that_is_repeated_after_a_failure_tells_the_rest(self):
        self.dying = True
        failing = self.start_sending(self.over)
        self.clock.run_for(0)
        self.failureResultOf(failing, StoreError)
        self.dying = False
        self.clock.run_for(5)
        self.order(self.over)
        self.assert_everyone_is_told_once()


class RoomTests(WritePathCase):
    def test_a_long_text_is_stored_once_and_is_found_and_purged(self):
        self.other.fits = lambda fragment: True
        text = "needle " + "é" * 50_000
        self.order(Order(tuple(f"c2:{n}" for n in range(20)), text))
        stored = self.read(
            lambda tx: tx.value("SELECT sum(length(text)) FROM messages")
        )
        self.assertEqual((stored, self.count("texts")), (0, 1))
        self.assertEqual(self.other.sent, [text] * 20)
        found = self.act(activity.newest, limit=2, search="needle")
        self.assertEqual([record.text for record in found.items], [text] * 2)
        Retention(self.clock, self.database, 1).startService()
        self.clock.run_for(0)
        self.assertEqual(self.count("texts"), 1)
        self.clock.rightNow += 2 * 86400
        self.clock.run_for(1)
        self.assertEqual((self.count("messages"), self.count("texts")), (0, 0))

    def test_old_escalations_are_purged_a_part_at_a_time(self):
        self.policy(1)
        [first] = self.order(Order(("Night",), "Fire")).escalations
        old = evolve(first, state=Standing.RESOLVED, due_at=None, ended_at=1)
        self.write(lambda tx: [escalations.insert(tx, old) for _ in range(600)])
        sizes, delete = [], escalations.delete
        self.patch(escalations, "delete", lambda *args: sizes.append(delete(*args)))
        Retention(self.clock, self.database, 1).startService()
        self.clock.run_for(0)
        self.assertEqual((sizes, self.count("escalations")), ([250, 250, 100], 1))

    def test_cancelled_pages_give_their_turns_back(self):
        limited = evolve(self.account, rate_limit=10)
        self.write(accounts.change, self.account, limited, Author("", "", 0))
        urgent = {"priority": Priority.URGENT}
        ids = self.submit_all(*[self.page("x", **urgent)] * 300)
        self.finish(self.dispatcher.withdraw(ids, "Never mind."))
        self.assertEqual(self.message(self.submit("y", 2, **urgent)).state, State.SENT)
        later = self.submit_all(*[self.page("z", 2, **urgent)] * 10)
        self.assertEqual(self.message(later[-1]).state, State.HELD)
