"""Groups that hold groups and rotas, and rotas that come to policies."""

from attrs import evolve

from ipage.core.directory import entries, nesting
from ipage.core.escalation import acknowledging
from ipage.core.intake import composing
from ipage.model.directory import Folder, Template
from ipage.model.message import Alarm, Destination, Submission
from ipage.model.order import Order
from ipage.model.twoway import Question
from ipage.store import escalations
from tests.logic.core.directory.nested_case import ID, NestedCase


class PagingTests(NestedCase):
    def test_each_person_is_paged_once_by_however_many_paths(self):
        wing = self.group("Wing", self.night, self.cy)
        everyone = self.group("All", self.ann, wing, self.night, self.duty)
        self.send("All", f"#{self.group('North', everyone, cls=Folder).id}")
        self.assertEqual(self.paged(), ["1", "2", "3"])
        self.assertEqual({page.via.name for page in self.history()}, {"All"})

    def test_an_empty_member_is_reported_and_stops_nobody(self):
        self.group("All", self.empty, self.vacant, self.night)
        self.send("All")
        self.assertEqual(self.paged(), ["1", "2"])
        empty, vacant = self.history()[2:]
        self.assertEqual(empty.description, 'Group "Empty" is empty.')
        self.assertIn('Nobody is on duty on rota "Vacant"', vacant.description)

    def test_a_group_of_empty_members_is_refused_with_their_causes(self):
        self.group("All", self.empty)
        self.assertEqual(
            self.refused_order(Order(("All",), "x")),
            'Group "All" reaches nobody. Group "Empty" is empty.',
        )

    def test_diamonds_are_walked_once(self):
        layer = [self.night]
        for depth in range(8):
            layer = [self.group(f"g{depth}-{n}", *layer) for n in range(4)]
        self.send(f"#{layer[0].id}")
        self.assertEqual(self.paged(), ["1", "2"])

    def test_an_inner_edit_cannot_make_an_outer_group_too_deep_or_too_wide(self):
        outer = self.night
        for depth in range(9):
            outer = self.group(f"g{depth}", outer)
        deeper = evolve(self.night, groups=(self.empty.id,))
        self.assertIn("more than 10 deep: g8 -> g7", self.refused(entries.put, deeper))
        self.patch(nesting, "MAX_INSIDE", 9)
        wider = evolve(self.night, rotas=(self.duty.id,))
        self.assertIn("would then be inside g8.", self.refused(entries.put, wider))

    def test_a_cycle_is_refused_by_its_path_through_every_kind(self):
        everyone = self.group("All", self.ann)
        self.cover(self.policy("Up", (everyone, 1)))
        self.assertEqual(
            self.refused(entries.put, evolve(everyone, rotas=(self.duty.id,))),
            "That would make a cycle: All -> Duty -> Up -> All.",
        )
        self.assertIn(
            "All -> All",
            self.refused(entries.put, evolve(everyone, groups=(everyone.id,))),
        )

    def test_a_policy_inside_a_group_starts_beside_its_people(self):
        self.cover(self.fire)
        self.group("All", self.bo, self.duty)
        self.send("All")
        self.assertEqual(self.paged(), ["2", "3"])
        self.assertEqual(self.paged(60), ["2", "3", "4"])

    def test_a_question_that_a_policy_cannot_ask_still_goes_to_the_people(self):
        self.cover(self.fire)
        self.group("All", self.bo, self.duty)
        self.send("All", question=Question(("Yes",)))
        self.assertEqual(self.paged(), ["2"])
        self.assertIn("asks for an acknowledgement", self.history()[1].description)

    def test_the_preview_has_people_policies_and_gaps(self):
        self.cover(self.fire)
        self.group("All", self.bo, self.duty, self.empty)
        seen = self.act(composing.preview, composing.Draft(Order(("All",), "x")))
        self.assertEqual([shown.people for shown in seen.displays], [["Bo"], ["Cy"]])
        self.assertEqual(seen.problems, ['Group "Empty" is empty.'])

    def test_an_ipp_record_may_name_a_rota_by_its_id(self):
        self.cover(self.night)
        self.submit_all(
            Submission(Destination(None, f"#{self.duty.id}"), "x", echo=",")
        )
        self.assertEqual(self.paged(), ["1", "2"])
        self.assertEqual([page.echo for page in self.history()], [",", ""])

    def test_an_alarm_ends_the_policy_that_was_on_duty_when_it_fired(self):
        self.cover(self.fire)
        self.send("Duty", alarm=Alarm("k", {"a": "1"}))
        self.assertEqual(self.paged(), ["3"])
        self.change(self.duty, overrides=())
        self.send("Duty", text="Over", alarm=Alarm("k", cleared=("a",)))
        self.assertEqual(self.paged(200), ["1", "3", "3"])
        self.assertEqual(self.escalations()[0].state, "resolved")

    def test_whoever_had_an_alarm_hears_of_its_end_once_a_policy_is_on_duty(self):
        self.send("Duty", alarm=Alarm("k", {"a": "1"}))
        self.assertEqual(self.paged(), ["1"])
        self.cover(self.fire)
        self.send("Duty", text="Over", alarm=Alarm("k", cleared=("a",)))
        self.assertEqual(self.paged(), ["1", "1"])


class StepTests(NestedCase):
    def test_a_policys_steps_stand_in_place_of_the_rota_that_comes_to_it(self):
        self.policy("Outer", (self.duty, 30), (self.bo, 1), repeats=1)
        self.cover(self.fire)
        self.send("Outer")
        self.assertEqual(self.in_order(130), "342")
        self.change(self.duty, overrides=())
        self.assertEqual(self.in_order(60), "3421")

    def test_a_step_pages_its_people_and_its_policys_first_at_once(self):
        self.cover(self.fire)
        self.policy("Outer", (self.group("All", self.bo, self.duty, self.empty), 30))
        self.send("Outer")
        self.assertEqual(self.in_order(1), "23")
        self.assertEqual(self.in_order(60), "234")
        self.assertEqual(self.read(acknowledging.get, ID).step, 2)

    def test_a_step_that_is_big_only_by_its_inner_groups_is_stored_in_slices(self):
        many = [self.contact(f"P{n}", f"9{n}") for n in range(52)]
        halves = self.group("A", *many[:30]), self.group("B", *many[20:])
        self.policy("Outer", (self.group("All", *halves), 5))
        writes = []
        self.patch(escalations, "save", self.noting(escalations.save, writes))
        self.assertEqual(len(self.send("Outer")), 52)
        self.assertEqual([escalation.step for escalation in writes], [0, 1])

    def noting(self, save, writes):
        return lambda tx, escalation: writes.append(escalation) or save(tx, escalation)


class HeldTests(NestedCase):
    def test_a_held_page_follows_an_inner_group_and_rota(self):
        self.group("All", self.night, self.duty)
        self.hold("All")
        self.change(self.night, contacts=(self.dee.id,))
        self.cover(self.cy)
        self.assertEqual(self.paged(), ["3", "4"])

    def test_a_held_page_starts_the_policy_that_its_rota_has_come_to(self):
        self.hold("Duty")
        self.cover(self.fire)
        self.assertEqual(self.paged(70), ["3", "4"])
        self.assertEqual(self.outcomes()[0], ("Ann", "cancelled"))

    def test_one_held_for_a_policy_goes_to_the_person_who_has_taken_over(self):
        self.cover(self.fire)
        self.hold("Duty")
        self.cover(self.bo)
        self.assertEqual(self.paged(200), ["2"])

    def test_a_policy_inside_a_held_group_is_started_once(self):
        self.cover(self.fire)
        self.group("All", self.bo, self.duty)
        self.hold("All")
        self.assertEqual(self.paged(1), [])
        self.assertEqual(self.paged(), ["2", "3"])
        self.assertEqual(len(self.escalations()), 1)

    def test_a_held_template_keeps_its_addresses_and_follows_its_members(self):
        held = self.add(Template(groups=(self.night.id,), addresses=("c1:8", "c1:9")))
        self.hold(f"#{held.id}")
        self.change(self.night, contacts=(self.cy.id,))
        self.assertEqual(self.paged(), ["3", "8", "9"])
