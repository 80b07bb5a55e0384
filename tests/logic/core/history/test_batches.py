from functools import partial
from itertools import count

from attrs import evolve
from twisted.internet.defer import Deferred, gatherResults

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.core.dispatch.canceller import Canceller
from ipage.core.dispatch.carrier_service import CarrierService
from ipage.core.history import activity, answering
from ipage.core.history.batches import cancel, counting, resend
from ipage.core.history.batches.resend import Whom
from ipage.core.messages import slices
from ipage.interfaces import Incoming, MessageRefused, Progress, Question, Receipt
from ipage.model.account import ALL_PERMISSIONS, Account, Permission, Role
from ipage.model.directory import Contact, Group
from ipage.model.duty import Policy, Step
from ipage.model.order import Once, Order
from ipage.model.refusal import Forbidden
from ipage.model.schedule import Schedule
from ipage.store import news
from tests.logic.rig import SiteCase, TwoWayCarrier, at, route

YES_NO = Question(("Yes", "No"))
NUMBERS = {"Ann": "+447700900001", "Bo": "+447700900002", "Cy": "+447700900003"}


class BatchCase(SiteCase):
    """Ann, Bo and Cy are the Crew."""

    keys = count()

    def setUp(self):
        super().setUp()
        self.carrier = TwoWayCarrier(self.clock)
        self.service = CarrierService(
            self.clock, self.host(), lambda _: route(self.carrier)
        )
        self.start(self.service.route)
        self.service.startService()
        Canceller(
            self.clock, self.database, self.routes, self.dispatcher
        ).startService()
        self.people = {name: self.contact(name, to) for name, to in NUMBERS.items()}
        members = tuple(contact.id for contact in self.people.values())
        self.crew = self.add(Group(name="Crew", contacts=members))

    def contact(self, name, address):
        return self.add(Contact(name=name, carrier_id=1, address=address))

    def send(self, *to, text="Coming?", question=YES_NO, once=None, **details):
        order = Order(to or ("Crew",), text, question=question, **details)
        [batch] = {page.batch for page in self.order(order, once=once).messages}
        return batch

    def says(self, name, text, **details):
        """Return the message that it answers, or None if it is in the inbox."""
        sender, key = NUMBERS.get(name, name), str(next(self.keys))
        incoming = Incoming(sender=sender, text=text, key=key, **details)
        self.finish(self.service.incoming(incoming))
        return self.read(news.inbox, with_replies=True, last=1)[0].message_id

    def batch(self, id=1, who=None):
        return self.act(counting.whole, id, who=who)

    def access(self, who=None):
        runs = self.switchboard.read, self.switchboard.write
        return [partial(run, who or self.account) for run in runs]

    def resending(self, whom=Whom.UNANSWERED, once=None):
        return resend.resend(*self.access(), self.origin, 1, whom, once)

    def resend(self, *args, **kwargs):
        outcome = self.finish(self.resending(*args, **kwargs))
        paged = [page.contact for page in outcome.messages]
        return paged, [skipped.name for skipped in outcome.skipped]


class OneSendTests(BatchCase):
    def batches(self):
        return [page.batch for page in self.history()]

    def test_each_text_of_a_request_is_a_batch_and_so_is_a_second_page_to_someone(self):
        texts = [("Ann", "Bo"), "a"], [("Cy",), "b"], [("Ann", "Cy"), "a"]
        self.order(*(Order(*order) for order in texts))
        self.send("Bo", text="a", question=None)
        assert self.batches() == [1, 1, 3, 4, 4, 6]
        assert "no batch 2" in self.refused(counting.whole, 2)

    def test_slices_and_a_repeat_of_the_request_are_one_batch(self):
        self.patch(slices, "SLICE", 10)
        assert [self.send(once=Once("k")) for _ in range(2)] == [1, 1]
        assert self.batches() == [1, 1, 1]

    def test_a_request_that_was_cut_off_goes_on_in_its_batch(self):
        self.patch(slices, "SLICE", 10)
        remember = slices.remember

        def full_disk(request, once, accepted):
            if accepted.messages[0].contact == "Cy":
                raise OSError
            return remember(request, once, accepted)

        patch = self.patch(slices, "remember", full_disk)
        order = Order(("Crew",), "Coming?", question=YES_NO)
        self.refused_order(order, error=OSError, once=Once("k"))
        patch.restore()
        self.send("Ann", text="Between")
        assert self.send(once=Once("k")) == 1
        assert self.batches() == [1, 1, 3, 1]

    def test_someone_who_joins_a_group_joins_its_held_batch(self):
        self.send(hold_until=self.clock.seconds() + 5)
        members = *self.crew.contacts, self.contact("Di", "4").id
        self.act(entries.put, evolve(self.crew, contacts=members))
        self.clock.run_for(8)
        assert self.batch().states == {"sent": 4}

    def test_a_run_of_a_schedule_is_a_batch(self):
        self.patch(slices, "SLICE", 2)
        self.set_time("2030-01-01 08:00")
        members, start = self.crew.contacts, at("2030-01-01 09:00")
        self.add(Schedule(name="S", enabled=True, contacts=members, start=start))
        self.set_time("2030-01-01 09:00")
        self.clock.run_for(2)
        assert self.batches() == [1, 1, 1]

    def test_an_escalation_counts_each_person_once_and_is_not_cancelled(self):
        steps = Step(self.people["Ann"].id, 0.1), Step(self.crew.id, 5)
        self.add(Policy(name="Up", steps=steps))
        self.send("Up", question=None)
        self.clock.run_for(8)
        assert self.batches() == [1, 1, 1, 1]
        assert self.finish(cancel.cancel(*self.access(), 1)) == 0
        batch = self.batch()
        assert (batch.total, batch.escalations, batch.asks) == (3, (1001,), False)

    def test_it_outlives_its_first_message(self):
        self.send()
        self.write(lambda tx: tx.run("DELETE FROM messages WHERE id = 1"))
        assert self.batch().unanswered == ("Bo", "Cy")


class CountingTests(BatchCase):
    def test_counts_and_names_with_failures_first(self):
        self.carrier.always[NUMBERS["Cy"]] = MessageRefused("Barred.")
        self.send()
        self.says("Ann", "Yes, 20 min")
        batch = self.batch()
        assert batch.states == {"sent": 1, "read": 1, "failed": 1}
        assert batch.choices == {"Yes": 1, "No": 0}
        assert (batch.total, batch.answered, batch.awaited) == (3, 1, 1)
        assert (batch.unanswered, batch.unreached) == (("Cy", "Bo"), ("Cy",))
        cy, _, ann = batch.people
        assert "Barred." in cy.description
        assert (ann.answer.choice, ann.answer.text) == ("Yes", "Yes, 20 min")

    def test_free_text_is_counted_and_a_later_text_is_no_part_of_it(self):
        self.send(question=Question())
        assert [self.says("Bo", "Ten minutes"), self.says("Bo", "PUMP 2")] == [2, None]
        assert (self.batch().answered, self.batch().choices) == (1, {})

    def test_only_its_sender_and_those_who_see_everything_see_it(self):
        self.send()
        other = self.add_account("other")
        assert "no batch 1" in self.refused(counting.whole, 1, who=other)
        watcher = self.add_account("watcher", Permission.SET_SYSTEM_REPORTS)
        assert self.batch(who=watcher).total == 3
        cancelling = self.begin(cancel.cancel(*self.access(watcher), 1))
        self.failureResultOf(cancelling, Forbidden)
        operator = Account(name="operator", role=Role.OPERATOR)
        operator = self.write(accounts.add, operator, None)
        self.successResultOf(self.begin(cancel.cancel(*self.access(operator), 1)))

    def test_a_reply_leaves_the_time_of_delivery(self):
        self.send("Ann")
        self.finish(self.service.receipt(Receipt("r1", Progress.DELIVERED)))
        self.clock.run_for(5)
        self.says("Ann", "y")
        shown = self.act(activity.message, 1)
        assert (shown.news_at - shown.delivered_at).seconds == 5


class ChangeOfMindTests(BatchCase):
    def test_the_latest_counts_and_both_show(self):
        self.send("Ann")
        assert [self.says("Ann", text) for text in ("Yes", "no sorry")] == [1, 1]
        assert self.says("Ann", "No 3 pump tripped") is None
        self.says("Ann", f"{self.message().code} which ward?")
        [ann] = self.batch().people
        assert [reply.choice for reply in ann.replies] == ["Yes", "No", None]
        assert self.batch().choices == {"Yes": 0, "No": 1}
        assert self.act(activity.message, 1).choice == "No"

    def test_a_doubtful_reply_shows_and_unsettles_the_other_answer(self):
        self.send()
        for name in NUMBERS:
            self.says(name, "Yes")
        assert self.says("Ann", "No, car broke down") == 1
        assert self.says("Bo", f"{self.message(2).code} sorry, can't make it") == 2
        assert self.says("Cy", "Yes, Jo is driving") == 3
        assert self.batch().choices == {"Yes": 1, "No": 0}
        assert self.act(activity.message, 1).choice is None
        assert self.says("Ann", "No") == 1
        assert self.batch().choices == {"Yes": 1, "No": 1}
        assert self.resend() == (["Bo"], [])

    def test_an_operator_can_settle_an_answer_that_is_in_doubt(self):
        self.send("Ann")
        self.says("Ann", "Yes")
        self.says("Ann", "No, car broke down")
        boss = self.add_account("boss", ALL_PERMISSIONS)
        self.act(answering.reply, 1, "No", "the API", who=boss)
        assert self.batch().choices == {"Yes": 0, "No": 1}

    def test_answers_that_overtake_each_other_count_as_they_were_sent(self):
        self.send("Ann", "Bo")
        self.clock.rightNow += 600
        for name, unknown, now in ("Ann", False, 0), ("Bo", True, 7200):
            now += self.clock.seconds()
            self.says(name, "No", sent_at=now - 10, zone_unknown=unknown)
            self.says(name, "Yes", sent_at=now - 90, zone_unknown=unknown)
        assert self.batch().choices == {"Yes": 0, "No": 2}

    def test_an_answered_question_makes_no_later_reply_ambiguous(self):
        self.send("Ann")
        self.says("Ann", "Yes")
        self.clock.run_for(1)
        self.send("Ann", text="And tomorrow?")
        assert [self.says("Ann", text) for text in ("Yes", "No")] == [2, 2]

    def test_after_another_page_or_the_reply_window_it_takes_the_code(self):
        for name, to in ("Ann", "Ann"), ("+447700900009", "c1:+447700900009"):
            id = self.send(to)
            self.says(name, "Yes")
            self.send(to, text="Is the valve shut?", question=None)
            assert self.says(name, "No") is None
            assert self.says(name, f"{self.message(id).code} No") == id
        self.send("Bo")
        self.says("Bo", "Yes")
        self.clock.rightNow += 86401
        assert self.says("Bo", "No") is None


class ResendTests(BatchCase):
    def test_the_silent_and_the_failed_are_paged_where_they_are_now(self):
        self.carrier.always[NUMBERS["Cy"]] = MessageRefused("Barred.")
        self.send()
        self.says("Ann", "Yes")
        self.act(entries.put, evolve(self.people["Cy"], address="+447700900009"))
        assert self.resend() == (["Bo", "Cy"], [])
        assert (self.batch().total, self.batch().unreached) == (3, ())
        assert self.says("+447700900009", "no") == 5
        assert self.says("Bo", "yes") == 4
        assert self.batch().choices == {"Yes": 2, "No": 1}
        assert self.resend() == ([], [])

    def test_an_answer_to_the_first_page_counts_and_closes_the_second(self):
        self.send("Bo")
        self.resend()
        self.says("Bo", f"{self.message(1).code} yes")
        assert self.batch().answered == 1
        self.clock.run_for(1)
        later = self.send("Bo", text="And tomorrow?")
        assert self.says("Bo", "no") == later

    def test_just_the_unreached(self):
        self.carrier.script.append(MessageRefused("Barred."))
        self.send()
        assert self.resend(Whom.UNREACHED) == (["Ann"], [])

    def test_with_no_question_only_failures_are_sent_again(self):
        self.carrier.script.append(MessageRefused("Barred."))
        self.send(question=None)
        assert self.resend() == (["Ann"], [])
        assert self.batch().states == {"sent": 3}

    def test_two_at_once_or_just_after_each_other_page_once(self):
        self.send()
        both = [Deferred.fromCoroutine(self.resending()) for _ in range(2)]
        outcomes = self.finish(gatherResults(both))
        assert [len(outcome.messages) for outcome in outcomes] == [3, 0]
        assert self.resend() == ([], ["Ann", "Bo", "Cy"])
        self.clock.rightNow += resend.REST_SECONDS
        for _ in range(2):
            assert self.resend(once=Once("k")) == (["Ann", "Bo", "Cy"], [])
        assert len(self.carrier.sent) == 9

    def test_one_that_was_cut_off_goes_on_where_it_stopped(self):
        self.send()
        self.patch(slices, "SLICE", 10)
        commit = resend._commit

        def full_disk(copies, request):
            if copies[0].name == "Cy":
                raise OSError
            return commit(copies, request)

        for once in None, Once("k"):
            patch = self.patch(resend, "_commit", full_disk)
            self.failureResultOf(self.begin(self.resending(once=once)), OSError)
            patch.restore()
            self.clock.run_for(1)
            self.clock.rightNow += 600
            assert self.resend(once=once) == (["Cy"], ["Ann", "Bo"])
            self.clock.rightNow += 600
        assert self.resend() == (["Ann", "Bo", "Cy"], [])

    def test_a_cancel_stops_one_that_is_still_being_stored(self):
        self.send()
        self.patch(slices, "SLICE", 10)
        boss = self.add_account("boss", ALL_PERMISSIONS)
        read, write = self.access()
        self.carrier.cancels += [False] * 20

        async def write_then_cancel(rule):
            result = await write(rule)
            await cancel.cancel(*self.access(boss), 1)
            return result

        for _ in range(2):
            outcome = self.finish(
                resend.resend(read, write_then_cancel, self.origin, 1, Whom.UNANSWERED)
            )
            assert len(outcome.messages) == 1
            causes = [person.cause for person in outcome.skipped]
            assert causes == ["The batch has just been cancelled."] * 2
            self.clock.run_for(1)
            self.clock.rightNow += 600
        paged, skipped = self.resend()
        assert (sorted(paged), skipped) == (["Ann", "Bo", "Cy"], [])

    def test_one_who_cannot_be_paged_keeps_nobody_else_from_it(self):
        self.send()
        self.act(entries.put, evolve(self.people["Ann"], address=""))
        assert self.resend() == (["Bo", "Cy"], ["Ann"])

    def test_a_page_that_an_operator_resends_by_itself_stays_in_its_batch(self):
        self.carrier.script.append(MessageRefused("Barred."))
        self.send()
        boss = self.add_account("boss", ALL_PERMISSIONS)
        self.finish(self.switchboard.resend(evolve(self.origin, account=boss), 1))
        self.act(answering.reply, 4, "Yes", "the API", who=boss)
        assert self.batch().states == {"sent": 2, "read": 1}


class CancelTests(BatchCase):
    def test_held_pages_are_cancelled_in_slices_and_never_leave(self):
        self.patch(cancel, "_SLICE", 2)
        self.send(hold_until=self.clock.seconds() + 5)
        assert self.finish(cancel.cancel(*self.access(), 1)) == 3
        self.clock.run_for(8)
        assert (self.batch().states, self.carrier.sent) == ({"cancelled": 3}, [])
        assert (len(self.told), self.resend()) == (3, ([], []))

    def test_what_has_left_is_recalled_and_its_question_closed(self):
        sending = Deferred()
        self.carrier.script += [None, sending]
        self.carrier.cancels += [False, True]
        self.send()
        assert self.finish(cancel.cancel(*self.access(), 1)) == 1
        self.clock.run_for(2)
        sending.callback(None)
        self.clock.run_for(2)
        assert self.batch().states == {"sent": 1, "cancelled": 2}
        assert self.says("Ann", "yes") is None
