"""What a responder is shown, and who may hand out which role."""

import pytest
from attrs import evolve

from ipage.core.accounts import accounts, passwords, rights, ties
from ipage.core.admin import account_admin
from ipage.core.directory import entries, own_duty
from ipage.core.history import activity, answering
from ipage.model.account import ALL_PERMISSIONS, Account, Permission, Role
from ipage.model.codes import State
from ipage.model.directory import Contact, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.edit import Edit
from ipage.model.order import Order
from ipage.model.refusal import Refusal
from ipage.model.twoway import Question
from ipage.store import accounts as stored
from ipage.store import history
from tests.logic.rig import FakeCarrier, SiteCase, at, route


class RolesCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)))
        self.set_time("2030-01-07 08:00")
        self.boss = self.member("boss", Role.ADMIN)
        self.ann, self.bob = self.person("Ann", "1"), self.person("Bob", "2")
        self.jo = self.member("jo", Role.RESPONDER, contact_id=self.ann.id)

    def member(self, name, role, **details):
        account = evolve(rights.with_role(Account(name=name), role), **details)
        return self.write(accounts.add, account, None)

    def share(self, entry):
        return self.add(evolve(entry, system=True), self.boss)

    def person(self, name, address):
        return self.share(Contact(name=name, carrier_id=1, address=address))

    def send(self, to, text="x", **details):
        return self.order(Order((to,), text, **details)).messages[0].id

    def texts(self, **query):
        part = self.act(activity.newest, who=self.jo, **{"limit": 50, **query})
        return [message.text for message in part.items], part.next

    def pressing(self):
        return [record.text for record in self.act(activity.pressing, who=self.jo)]


class ResponderTests(RolesCase):
    def test_pages_are_listed_in_order_with_its_own_and_once_they_leave(self):
        self.share(Group(name="All", contacts=(self.ann.id, self.bob.id)))
        later = self.clock.seconds() + 5
        self.send("Ann", "a held", hold_until=later)
        self.act(activity.cancel, self.send("Ann", "a cancelled", hold_until=later))
        self.send("All", "a group")
        self.send("Bob", "a secret")
        self.origin = evolve(self.origin, account=self.jo)
        self.send("Bob", "a sent")
        self.send("Ann", "a note")
        assert self.texts() == (["a note", "a sent", "a group"], None)
        self.clock.run_for(10)
        # A search that stops short on one side must skip nothing on the other.
        self.patch(history, "SEARCH_WINDOW", 1)
        for query in ({"limit": 1}, {"search": "a"}, {"state": State.SENT, "limit": 2}):
            found, before = self.texts(**query)
            while before:
                more, before = self.texts(before=before, **query)
                found += more
            assert found == ["a note", "a sent", "a group", "a held"], query

    def test_an_escalation_shows_from_its_step_on_with_all_its_pages(self):
        self.share(
            Policy(name="Up", steps=(Step(self.bob.id, 1), Step(self.ann.id, 9)))
        )
        to_bob = self.send("Up", "Fire")
        assert (self.pressing(), self.act(activity.count_unseen, who=self.jo)) == (
            [],
            1,
        )
        assert "no message" in self.refused(activity.message, to_bob, who=self.jo)
        self.clock.run_for(61)
        assert self.pressing() == ["Fire"]
        assert self.act(activity.count_unseen, who=self.jo) == 0
        assert self.act(activity.message, to_bob, who=self.jo).contact == "Bob"

    def test_a_shared_pager_shows_an_escalation_to_both_for_a_time(self):
        team = self.share(Group(name="T", contacts=(self.person("Al", "1").id,)))
        self.share(Policy(name="Up", steps=(Step(team.id, 5),)))
        self.send("Up", "Fire")
        assert [page.contact for page in self.history()] == ["Al"]
        ended = self.act(activity.acknowledge, 1001, "the API", "", who=self.jo)
        assert ended.acknowledged_by == "jo"
        self.set_time("2030-01-08 08:00")
        assert "no escalation" in self.refused(
            activity.one_escalation, 1001, who=self.jo
        )

    def test_a_question_is_answered_once_and_only_with_one_of_its_choices(self):
        id = self.send("Ann", question=Question(("Yes", "1")))

        def refusal(id, text, who=self.jo):
            return self.refused(answering.reply, id, text, "the API", who=who)

        assert 'not one of the choices: "Yes", "1"' in refusal(id, "Maybe")
        assert "1 to" in refusal(id, " ")
        assert "not sent to" in refusal(id, "Yes", self.account)
        assert "asks for no reply" in refusal(self.send("Ann"), "Yes")
        answered = self.act(answering.reply, id, "1", "the API", who=self.jo)
        assert [(r.sender, r.choice) for r in answered.replies] == [("jo", "1")]
        assert answered.state is State.READ
        assert '"jo" has answered it already' in refusal(id, "Yes", self.boss)

    def test_a_page_that_it_sees_is_not_its_own_to_cancel(self):
        id = self.send("Ann", question=Question(()))
        assert not self.act(activity.can_cancel, id, who=self.jo)
        assert "delete-all-messages" in self.refused(activity.cancel, id, who=self.jo)

    def test_its_duty_is_found_through_groups_and_other_rotas(self):
        team = self.share(Group(name="Team", contacts=(self.ann.id,)))
        turns = {"start": at("2030-01-07 08:00"), "hours": 24}
        inner = self.share(Rota(name="In", members=(self.bob.id, team.id), **turns))
        self.share(Rota(name="Out", members=(inner.id,), **turns))
        self.share(Rota(name="Other", members=(self.bob.id,), **turns))
        assert [
            (duty.rota, duty.start.day, duty.end.day, duty.through)
            for duty in self.act(own_duty.coming, 3, who=self.jo)
        ] == [("In", 8, 9, ("Team",)), ("Out", 8, 9, ("In", "Team"))]

    def test_deleting_its_contact_unties_it_and_says_so(self):
        self.send("Ann")
        edit = Edit(force=True)
        self.finish(self.switchboard.edit(self.boss, edit, entries.delete, Contact, 1))
        assert any('"jo" is no longer tied' in warning for warning in edit.warnings)
        assert self.read(stored.by_id, self.jo.id).contact_id is None
        self.person("Ann", "1")
        self.send("Ann")
        assert self.texts() == ([], None)

    def test_only_a_shared_contact_can_be_tied(self):
        mine = self.add(Contact(name="Mine"))
        for name in ("Mine", f"#{mine.id}", "#99", "Nobody"):
            assert "no shared contact" in self.refusal(Refusal, ties.id_of, name)
        assert self.read(ties.id_of, " ANN ") == self.read(ties.id_of, "#1") == 1


class GrantingTests(RolesCase):
    def test_nobody_reaches_more_than_they_have_through_an_account(self):
        manages = Role.SENDER.permissions | Permission.SET_ACCOUNTS
        clerk = self.member(
            "clerk", Role.SENDER, permissions=manages, directory_only=True
        )
        plain = {
            "role": Role.SENDER,
            "permissions": Role.SENDER.permissions,
            "directory_only": True,
        }
        for number, more in enumerate(
            [
                {"role": Role.ADMIN, "permissions": ALL_PERMISSIONS},
                {"role": Role.OPERATOR},
                {"role": Role.RESPONDER, "contact_id": self.bob.id},
                {"directory_only": False},
            ]
        ):
            other = self.member(f"a{number}", **plain | more)
            causes = [
                self.refused(account_admin.change, clerk.id, **more, who=clerk),
                self.refused(account_admin.add, "new", "", **plain | more, who=clerk),
                self.refused(account_admin.change, other.id, **plain, who=clerk),
                self.refused(account_admin.set_password, other.id, "hash", who=clerk),
                self.refused(account_admin.add_token, other.id, "token", who=clerk),
            ]
            assert all("you lack" in cause for cause in causes), causes
        self.act(account_admin.add, "new", "", **plain, who=clerk)

    def test_the_last_admin_cannot_give_up_what_nobody_could_give_back(self):
        operator = {"role": Role.OPERATOR, "permissions": Role.OPERATOR.permissions}
        for less in (operator, {"directory_only": True}):
            boss = self.boss
            cause = self.refused(account_admin.change, boss.id, **less, who=boss)
            assert "Make another administrator first" in cause


@pytest.mark.parametrize(
    ("password", "why"),
    [
        ("x", "fewer than 8"),
        ("Switchboard1!", "account's name"),
        ("Password123", "very common"),
        ("12345678", "simple pattern"),
        ("87654321", "simple pattern"),
        ("abababababab", "simple pattern"),
    ],
)
def test_a_weak_password_is_told_why(password, why):
    assert why in passwords.weakness(password, "switchboard")


def test_other_passwords_get_no_warning():
    for password in ("correct horse", "40918273", "Kühlraum 4"):
        assert passwords.weakness(password, "ann") is None
