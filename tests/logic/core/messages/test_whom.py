"""A page knows whom it is for, and waiting or resending never makes it another's."""

from attrs import evolve
from twisted.internet.defer import Deferred

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.core.dispatch import readdresser
from ipage.core.intake import ordering
from ipage.core.messages import cancelling, following, releasing, resending, slices
from ipage.interfaces import MessageDeferred, MessageRefused
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Address, Contact, Folder, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.message import Destination, Submission, Via
from ipage.model.order import Order
from ipage.model.refusal import Refusal
from ipage.model.twoway import Question
from ipage.store import holds, messages, recent
from tests.logic.core.messages.case import LATER, WhomCase
from tests.logic.rig import START


class RecordTests(WhomCase):
    def test_a_page_has_its_contact_and_what_its_sender_named(self):
        self.add(Policy(name="Fire", steps=(Step(to=self.duty.id, minutes=5),)))
        for name in ("Ann", "Night", "Duty", "Fire", "c1:1"):
            self.send(name)
        found = [(m.contact_id, m.via and m.via.title) for m in self.history()]
        ann, bo = self.ann.id, self.bo.id
        self.assertEqual(
            found,
            [
                (ann, None),
                (ann, 'Group "Night"'),
                (bo, 'Group "Night"'),
                (ann, 'Rota "Duty"'),
                (ann, 'Policy "Fire"'),
                (None, None),
            ],
        )

    def test_an_ipp_clients_contact_is_known_by_its_name_and_address_together(self):
        self.contact("Ann", "9")
        self.submit_all(*(Submission(Destination(1, to, "Ann"), "x") for to in "15"))
        self.assertEqual([m.contact_id for m in self.history()], [self.ann.id, None])


class ResendTests(WhomCase):
    def resend(self, id=1, who=None):
        origin = evolve(self.origin, account=who or self.account)
        return self.finish(self.switchboard.resend(origin, id)).messages[0]

    def refused_resend(self):
        attempt = self.begin(self.switchboard.resend(self.origin, 1))
        return str(self.failureResultOf(attempt, Refusal).value)

    def test_a_namesake_is_never_paged(self):
        self.pager.always["1"] = MessageRefused("No such pager.")
        nurse = self.add_account("nurse")
        self.origin = evolve(self.origin, account=nurse)
        self.contact("Ann", "9", nurse)
        self.send(f"#{self.ann.id}")
        self.assertEqual(self.resend(who=nurse).address, "1")
        self.act(entries.delete, Rota, self.duty.id)
        self.act(entries.delete, Contact, self.ann.id)
        self.contact("Ann", "8", system=True)
        self.assertEqual(self.resend(who=nurse).address, "1")

    def test_a_sent_page_follows_a_renamed_contact_whoever_resends_it(self):
        dee = self.contact("Dee", "4")
        self.send("Dee")
        self.change(dee, name="Di", carrier_id=2, address="44")
        colleague = self.add_account("colleague", ALL_PERMISSIONS)
        now = self.clock.seconds()
        for copy in (
            self.resend(),
            self.resend(who=colleague),
            self.write(resending.retry, self.routes, self.zone, self.message(), now),
        ):
            self.assertEqual(resending.whereto(copy), "It goes to Di at c2:44.")

    def test_a_copy_does_not_let_an_account_follow_anothers_private_contact(self):
        dee = self.contact("Dee", "4")
        self.send("Dee")
        colleague = self.add_account("colleague", ALL_PERMISSIONS)
        copy = self.resend(who=colleague)
        self.write(
            lambda tx: tx.run("UPDATE accounts SET permissions = 0 WHERE id = 3")
        )
        self.change(dee, address="44")
        self.assertEqual(self.resend(copy.id, colleague).address, "4")

    def test_a_row_with_only_a_name_keeps_its_address(self):
        self.pager.always["1"] = MessageRefused("No such pager.")
        self.send("Ann")
        self.write(lambda tx: tx.run("UPDATE messages SET contact_id = NULL"))
        self.change(self.ann, address="11")
        self.assertEqual(self.resend().address, "1")

    def test_one_that_failed_over_starts_again_at_the_first_address(self):
        self.pager.always["1"] = MessageRefused("No such pager.")
        ann = self.change(self.ann, further=(Address(2, "71"),))
        self.send("Duty")
        self.assertEqual(self.message().address, "71")
        self.change(ann, address="11", further=(Address(2, "72"),))
        copy = self.resend()
        self.assertEqual(copy.itinerary.addresses, (Address(1, "11"), Address(2, "72")))
        self.assertEqual(copy.via, Via("rota", self.duty.id, "Duty"))

    def test_a_vacant_post_is_refused_until_it_is_filled(self):
        post = self.add(Contact(name="Post", system=True))
        self.order(Order(("Post",), "x"), strict=False)
        self.contact("Post", "9")
        self.assertIn('"Post" has no address', self.refused_resend())
        self.change(post, carrier_id=1, address="5")
        self.assertEqual(self.resend().address, "5")

    def test_a_name_that_was_nobodys_is_resent_only_to_its_one_bearer(self):
        self.order(Order(("Dee",), "x"), strict=False)
        self.assertIn("has no address", self.refused_resend())
        self.contact("Dee", "4")
        self.assertEqual(self.resend().address, "4")
        self.contact("Dee", "5", system=True)
        self.assertIn("has no address", self.refused_resend())

    def test_a_pin_stays_with_its_pager(self):
        self.submit_all(Submission(Destination(1, "1", "Ann"), "x", pin="77"))
        self.assertEqual(self.resend().pin, "77")
        self.change(self.ann, address="11")
        self.assertEqual(self.resend().pin, "")

    def test_retrying_a_queued_page_uses_the_mended_address(self):
        self.pager.always["1"] = MessageDeferred("Busy.")
        self.send("Ann")
        self.change(self.ann, carrier_id=2, address="11")
        now = self.clock.seconds()
        due = self.write(resending.retry, self.routes, self.zone, self.message(), now)
        self.assertEqual(resending.whereto(due), "It goes to Ann at c2:11.")
        self.assertEqual(self.paged(), ["1", "11"])


class HeldTests(WhomCase):
    def test_it_is_fitted_again_for_its_contacts_new_carrier(self):
        self.hold("Ann", text="word " * 20)
        self.change(self.ann, name="Anne", carrier_id=2, address="11")
        self.assertEqual(self.paged(2), [])
        self.assertEqual(set(self.paged(1)), {"11"})
        self.assertEqual(self.outcomes(), [("Anne", "sent")])
        self.assertEqual(self.message().fragments, len(self.phone.sent))
        self.assertGreater(len(self.phone.sent), 1)
        [move] = self.read(messages.moves_of, [1])[1]
        self.assertEqual((move.from_address, move.to_address), ("1", "11"))
        self.assertEqual(self.holds_kept(), 0)

    def test_what_the_new_carrier_cannot_take_fails_with_its_cause(self):
        self.hold("Ann", text="word " * 2000)
        self.change(self.ann, carrier_id=2, address="11")
        self.assertEqual(self.paged(), [])
        self.assertIn("fragments", self.told[0].description)

    def test_or_it_goes_to_a_further_address(self):
        self.hold("Ann", text="word " * 2000)
        self.change(self.ann, carrier_id=2, further=(Address(1, "12"),))
        self.assertEqual(self.paged(), ["12"])

    def test_a_new_further_address_is_used(self):
        self.pager.always["1"] = MessageRefused("No such pager.")
        self.hold("Ann")
        self.change(self.ann, further=(Address(2, "12"),))
        self.assertEqual(self.paged(), ["1", "12"])

    def test_cover_takes_the_page_of_the_person_on_holiday(self):
        self.hold("Duty")
        self.cover(self.cy)
        self.assertEqual(self.paged(), ["3"])
        self.assertEqual(self.outcomes(), [("Cy", "sent")])

    def test_cover_takes_both_of_two_that_are_alike(self):
        self.hold("Duty")
        self.hold("Duty")
        self.cover(self.cy)
        self.assertEqual(self.paged(), ["3", "3"])

    def test_a_request_that_is_taken_up_after_a_crash_pages_a_newcomer_once(self):
        self.patch(slices, "SLICE", 1)
        order = Order(("Night",), "x", hold_until=LATER)
        plan = self.act(ordering.plan_orders, self.origin, [order])
        self.act(self.act(plan.in_slices)[0].store)
        plan = self.act(ordering.plan_orders, self.origin, [order])
        self.act(self.act(plan.in_slices)[1].store)
        self.change(self.night, contacts=(self.ann.id, self.bo.id, self.cy.id))
        self.assertEqual(self.paged(), ["1", "2", "3"])

    def test_cover_may_be_a_group(self):
        self.hold("Duty")
        self.cover(self.change(self.night, contacts=(self.bo.id, self.cy.id)))
        self.assertEqual(self.paged(), ["2", "3"])

    def test_someone_named_beside_the_rota_keeps_the_page(self):
        self.hold("Duty", "Ann")
        self.hold("Ann", "Duty", text="Other")
        self.hold("c1:1", "Duty", text="Third")
        self.hold("Duty", "c1:1", text="Fourth")
        self.cover(self.cy)
        self.assertEqual(self.paged(), list("11113333"))

    def test_cover_that_is_named_too_is_paged_once(self):
        self.hold("Duty", "Cy")
        self.cover(self.cy)
        self.assertEqual(self.paged(), ["3"])
        self.assertEqual(
            self.message().description, 'Rota "Duty" no longer reaches "Ann".'
        )

    def test_a_group_is_paged_as_it_then_is(self):
        self.hold("Night", priority=2, subject="Drill")
        dee = self.contact("Dee", "4")
        self.change(self.night, contacts=(self.bo.id, self.cy.id, dee.id))
        self.assertEqual(self.paged(), ["2", "3", "4"])
        details = {(m.priority, m.subject, m.expires_at, m.via) for m in self.history()}
        self.assertEqual(len(details), 1)

    def test_a_cancelled_page_is_not_made_again_even_once_purged(self):
        self.hold("Night")
        self.cancel(1)
        self.write(lambda tx: tx.run("DELETE FROM messages WHERE id = 1"))
        self.assertEqual(self.paged(), ["2"])

    def test_once_all_are_cancelled_a_newcomer_gets_none(self):
        for id in self.hold("Night"):
            self.cancel(id)
        self.change(self.night, contacts=(self.cy.id,))
        self.assertEqual(self.paged(), [])
        self.write(recent.forget_some, self.clock.seconds())
        self.assertEqual(self.holds_kept(), 0)

    def test_those_who_come_to_share_a_pager_or_cease_to(self):
        self.hold("Night")
        self.change(self.bo, address="1")
        self.send("Night", text="Other", hold_until=LATER + 10)
        self.assertEqual(self.paged(), ["1"])
        self.change(self.bo, address="2")
        self.assertEqual(self.paged(10), ["1", "1", "2"])

    def test_a_vacant_post_fails_once_and_is_paged_if_filled(self):
        posts = [self.add(Contact(name=name)) for name in ("Filled", "Vacant")]
        self.change(self.night, contacts=(self.ann.id, *(post.id for post in posts)))
        self.hold("Night")
        self.change(posts[0], carrier_id=1, address="5")
        self.assertEqual(self.paged(), ["1", "5"])
        self.assertEqual(len(self.history()), 4)

    def test_a_name_that_has_come_to_reach_nobody_fails_with_the_cause(self):
        self.hold("Night")
        self.hold("Cy", text="Other")
        self.change(self.night, contacts=())
        self.change(self.cy, address="")
        self.assertEqual(self.paged(), [])
        causes = [m.description for m in self.history() if m.state == "failed"]
        self.assertEqual(
            causes,
            ['Group "Night" is empty.', 'Contact "Cy" has no address or no carrier.'],
        )

    def test_a_question_gets_a_code_on_its_new_carrier(self):
        self.hold("Night", question=Question(("Yes", "No")))
        for contact in (self.ann, self.cy):
            self.change(contact, carrier_id=2)
        self.change(self.night, contacts=(self.ann.id, self.bo.id, self.cy.id))
        self.paged()
        asked = "SELECT message_id, code FROM questions WHERE carrier_id = 2 ORDER BY 1"
        codes = dict(self.read(lambda tx: tx.rows(asked)))
        self.assertEqual(list(codes), [1, 3])
        for code in codes.values():
            self.assertTrue(code and code in "".join(self.phone.sent))

    def test_it_outlasts_a_carrier_that_its_contact_has_left(self):
        self.hold("Night")
        self.change(self.ann, carrier_id=2)
        self.routes.replace([self.routes.get(2)])
        self.finish(self.dispatcher.close_lanes())
        self.assertEqual(self.paged(), ["1"])
        self.assertIn("has been removed", self.message(2).description)

    def test_it_goes_on_when_its_account_is_removed_with_its_objects(self):
        other = self.add_account("other")
        dee = self.contact("Dee", "4", other)
        self.add(Group(name="Mine", contacts=(dee.id, self.cy.id)), other)
        self.origin = evolve(self.origin, account=other)
        self.hold("Mine")
        self.write(accounts.remove, other, with_objects=True)
        self.change(self.cy, address="33")
        self.assertEqual(self.paged(), ["33", "4"])

    def test_a_fault_in_looking_up_does_not_keep_it(self):
        for number, (owner, name) in enumerate(
            [(releasing.Release, "commit"), (releasing, "plan")], 1
        ):
            self.patch(owner, name, lambda *args: 1 / 0)
            self.send("Ann", hold_until=self.clock.seconds() + 1)
            self.assertEqual(self.paged(), ["1"] * number)
            self.assertEqual(len(self.flushLoggedErrors(ZeroDivisionError)), 1)

    def test_deleting_whom_it_is_held_for_names_it(self):
        self.hold("Cy")
        self.hold("Night", text="Other")
        for entry, id in [(self.cy, 1), (self.night, 2), (self.bo, 3)]:
            self.assertIn(
                f'Message {id} is held for "{entry.name}" until 2027-01-15 08:00.',
                self.refused(entries.delete, type(entry), entry.id),
            )
        self.cancel(1)
        self.change(self.night, contacts=(self.ann.id,))
        for contact in (self.cy, self.bo):
            self.act(entries.delete, Contact, contact.id)
        self.assertEqual(self.paged(), ["1"])

    def test_so_does_deleting_a_member_of_a_folder_or_of_a_group_on_duty(self):
        folder = self.add(Folder(name="Ward", contacts=(self.cy.id,)))
        self.cover(self.night)
        self.hold(f"#{folder.id}")
        self.hold("Duty", text="Other")
        for contact, id in [(self.cy, 1), (self.bo, 3)]:
            refusal = self.refused(entries.delete, Contact, contact.id)
            self.assertIn(f"Message {id} is held", refusal)
        self.change(self.duty)
        self.act(entries.delete, Contact, self.bo.id)

    def test_it_goes_to_one_who_takes_the_pager_of_one_whose_page_is_cancelled(self):
        self.hold("Night")
        self.cancel(1)
        self.change(self.bo, address="1")
        self.assertEqual(self.paged(), ["1"])

    def test_an_address_that_its_carrier_rewrites_keeps_its_page(self):
        self.pager.check_address = lambda address: address.replace("-", "")
        given = Destination(1, "1", "Ann"), Destination(1, "5-5")
        self.submit_all(*(Submission(to, "x", hold_until=LATER) for to in given))
        self.assertEqual(self.paged(), ["1", "55"])


class QueuedTests(WhomCase):
    def pause(self, paused=True):
        sql = "INSERT INTO paused_carriers VALUES (1)"
        self.write(lambda tx: tx.run(sql if paused else "DELETE FROM paused_carriers"))

    def test_a_backlog_follows_its_contacts_in_order(self):
        self.pause()
        texts = [str(number) for number in range(30)]
        self.order(*(Order(("Night",), text) for text in texts))
        self.change(self.ann, carrier_id=2, address="11")
        self.change(self.bo, address="22")
        self.assertEqual(self.paged(), ["11"] * 30)
        self.assertEqual(self.phone.sent, texts)
        self.pause(False)
        self.assertEqual(self.paged(), ["11"] * 30 + ["22"] * 30)

    def test_one_that_was_planned_before_an_edit_and_stored_after_it_follows(self):
        self.pause()
        plan = self.act(ordering.plan_orders, self.origin, [Order(("Ann",), "x")])
        self.change(self.ann, carrier_id=2, address="11")
        self.paged()
        self.act(plan.commit)
        self.assertEqual(self.paged(readdresser.SECOND_LOOK_SECONDS), ["11"])

    def test_a_run_of_edits_spends_a_fifth_of_the_time_reading_a_backlog(self):
        self.pause()
        self.send("Ann")
        reads = []

        def slow_read(request):
            reads.append(request.now)
            self.clock.rightNow += 5
            return []

        self.patch(following, "out_of_date", slow_read)
        while self.clock.seconds() < START + 60:
            self.change(self.bo, notes=str(self.clock.seconds()))
            self.clock.run_for(1)
        self.assertEqual(len(reads), 3)

    def test_one_that_is_being_sent_moves_if_that_attempt_fails(self):
        answers = [Deferred(), Deferred()]
        self.pager.script = list(answers)
        self.pager.always["1"] = MessageDeferred("Busy.")
        self.send("Night")
        self.change(self.ann, carrier_id=2, address="11")
        self.change(self.bo, carrier_id=2, address="22")
        self.assertEqual(self.paged(), ["1", "2"])
        answers[1].callback(None)
        answers[0].callback(MessageDeferred("Busy."))
        self.paged()
        self.assertEqual([part.address for part in self.phone.tried], ["11"])

    def test_it_stays_if_the_move_would_lose_it_for_someone(self):
        self.pause()
        self.change(self.bo, address="1")
        self.send("Night")
        self.send("Cy", text="word " * 2000)
        self.change(self.ann, address="11")
        self.change(self.cy, carrier_id=2)
        self.paged()
        self.pause(False)
        self.assertEqual(self.paged(), ["1", "3"])

    def test_it_leaves_a_pager_that_is_anothers_unless_they_were_named_too(self):
        self.pause()
        ann = self.change(self.ann, address="2")
        self.send("Ann", text="Alone")
        self.send("Ann", "Bo", text="Both")
        self.hold("Ann", "Cy", text="Held")
        self.submit_all(Submission(Destination(1, "2", "Ann"), "From iPP"))
        self.change(self.cy, address="2")
        self.paged()
        self.change(ann, address="1")
        self.paged()
        self.pause(False)
        self.paged()
        self.assertEqual(
            {part.text: part.address for part in self.pager.tried},
            {"Alone": "1", "Both": "2", "Held": "2", "From iPP": "2"},
        )

    def test_an_edit_of_something_else_leaves_its_failover_alone(self):
        self.pager.always = {"1": MessageRefused("No."), "7": MessageDeferred("Busy.")}
        ann = self.change(self.ann, further=(Address(1, "7"),))
        self.send("Ann")
        self.change(ann, notes="On leave")
        self.assertEqual(self.paged().count("1"), 1)

    def test_a_later_step_from_an_ipp_client_follows_its_contact(self):
        steps = [
            (Submission(Destination(1, contact.address, contact.name), "x"), 0.05)
            for contact in (self.ann, self.bo)
        ]
        self.finish(self.switchboard.escalate(self.origin, steps))
        self.change(self.bo, address="22")
        self.assertEqual(self.paged(), ["1", "22"])


class SlicedTests(WhomCase):
    """Thirty members are replaced by sixty, which takes three writes."""

    def setUp(self):
        super().setUp()

        def add_all(request):
            made = (
                Contact(name=f"n{n}", carrier_id=1, address=str(n)) for n in range(90)
            )
            return tuple(entries.add(request, contact).id for contact in made)

        ids = self.act(add_all)
        self.change(self.night, contacts=ids[:30])
        self.hold("Night")
        self.change(self.night, contacts=ids[30:])
        self.finish(self.sweeper.stopService())

    def plan(self):
        def rule(request):
            key = holds.due(request.tx, LATER, 1)[0]
            hold, pages = holds.get(request.tx, key), holds.pages(request.tx, key)
            return releasing.plan(request, hold, pages)

        return self.finish(self.switchboard.read(self.account, rule))

    def assert_each_paged_once(self):
        self.paged()
        sent = [int(m.address) for m in self.history() if m.state == "sent"]
        self.assertEqual(sorted(sent), list(range(30, 90)))
        self.assertEqual((len(self.history()), self.holds_kept()), (60, 0))

    def test_after_a_crash_between_slices_the_rest_is_planned_again(self):
        releases = self.plan()
        self.assertEqual(len(releases), 3)
        self.act(releases[0].commit)
        self.act(self.plan()[0].commit)
        self.crash()
        self.boot()
        self.assert_each_paged_once()

    def test_two_nodes_with_plans_of_their_own_page_each_once(self):
        for ours, theirs in zip(self.plan(), self.plan(), strict=True):
            self.act(ours.commit)
            self.act(theirs.commit)
        self.sweeper.startService()
        self.assert_each_paged_once()

    def test_a_more_urgent_hold_passes_between_slices(self):
        self.send("Ann", hold_until=LATER + 1, priority=2)
        commit, stored = releasing.Release.commit, []

        def slow_commit(release, request):
            changed = commit(release, request)
            stored.append(len(release.steps))
            self.clock.rightNow += 1
            return changed

        self.patch(releasing.Release, "commit", slow_commit)
        self.sweeper.startService()
        self.paged(10)
        self.assertEqual(stored, [25, 1, 25, 10])

    def test_a_plan_does_nothing_once_the_pages_are_cancelled(self):
        releases = self.plan()
        self.write(cancelling.request_waiting, list(range(1, 31)), START)
        for release in releases:
            self.act(release.commit)
        self.assertEqual([state for _, state in self.outcomes()], ["cancelled"] * 30)


class StormTests(WhomCase):
    repeat_window = 300

    def limit(self):
        self.write(lambda tx: tx.run("UPDATE accounts SET rate_limit = 1"))
        self.send("c1:9")

    def test_a_page_that_waits_for_its_turn_follows_its_rota(self):
        self.limit()
        self.send("Duty")
        self.send("Duty")
        self.cover(self.cy)
        self.assertEqual(self.paged(61), ["3", "9"])
        self.assertEqual(self.message(2).repeats, 1)

    def test_a_group_that_waits_for_its_turns_follows_its_contacts(self):
        self.limit()
        self.send("Night")
        self.change(self.bo, address="22")
        self.change(self.night, contacts=(self.cy.id,))
        self.assertEqual(self.paged(121), ["1", "22", "9"])

    def test_but_not_away_from_a_member_who_shared_the_pager(self):
        self.limit()
        self.change(self.bo, address="1")
        self.send("Night")
        self.change(self.ann, address="11")
        self.assertEqual(self.paged(61), ["1", "9"])

    def test_a_page_is_no_repeat_of_one_that_may_go_elsewhere(self):
        self.hold("Duty")
        self.hold("Ann")
        self.cover(self.cy)
        self.assertEqual(self.paged(), ["1", "3"])

    def test_nor_of_one_that_has(self):
        self.limit()
        self.send("Duty")
        self.cover(self.cy)
        self.paged(61)
        self.send("Ann")
        self.assertEqual(self.paged(61), ["1", "3", "9"])
