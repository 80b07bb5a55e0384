"""Finding pages and escalations again."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from attrs import evolve

from ipage.core.accounts import accounts, rights
from ipage.core.directory import entries, periods
from ipage.core.history import activity
from ipage.interfaces import CarrierDown, MessageRefused
from ipage.listeners.ipp.lookups import SECONDS, Lookups
from ipage.model.account import Account, Role
from ipage.model.directory import Address, Contact, Group
from ipage.model.duty import Policy, Rota, Step
from ipage.model.message import Destination, Via
from ipage.model.order import Order
from ipage.model.refusal import Refusal
from ipage.model.report import NamedPeriod
from ipage.model.schedule import Schedule
from ipage.store import id_ranges
from tests.logic.rig import FakeCarrier, SiteCase, at, route


class SearchCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.set_time("2030-01-07 22:00")
        self.pager = FakeCarrier(self.clock)
        self.start(route(self.pager), route(FakeCarrier(self.clock), 2))
        self.boss = self.member("boss", Role.ADMIN)
        self.ann, self.bo = self.person("Ann", "111"), self.person("Bo", "222")
        self.duty = self.rota("Duty", self.bo)
        self.team = self.share(
            Group(name="Équipe", contacts=(self.ann.id,), rotas=(self.duty.id,))
        )
        self.night = self.share(Policy(name="Night", steps=(Step(self.team.id),)))

    def member(self, name, role, **details):
        account = evolve(rights.with_role(Account(name=name), role), **details)
        return self.write(accounts.add, account, None)

    def share(self, entry):
        return self.add(evolve(entry, system=True), self.boss)

    def edit(self, entry, **changes):
        return self.act(entries.save, evolve(entry, **changes), who=self.boss)

    def person(self, name, address, **details):
        return self.share(Contact(name=name, carrier_id=1, address=address, **details))

    def rota(self, name, member, **details):
        start = at("2030-01-01")
        return self.share(Rota(name=name, members=(member.id,), start=start, **details))

    def send(self, text, *to, **details):
        return self.order(Order(to, text, **details))

    def found(self, who=None, **terms):
        part = self.act(activity.newest, who=who, limit=50, **terms)
        return sorted(f"{m.text.split()[0]} {m.contact}".strip() for m in part.items)

    def escalations(self, who=None, **terms):
        part = self.act(activity.newest_escalations, None, 50, None, who=who, **terms)
        return [record.text for record in part.items]

    def ways(self):
        return {m.contact: [via.name for via in m.through] for m in self.history()}


class RecipientTests(SearchCase):
    def test_a_page_is_found_by_all_that_it_went_through(self):
        self.send("fire", "Night")
        self.send("note", "Bo")
        both = ["fire Ann", "fire Bo"]
        for name, expected in [
            ("night", both),
            ("ÉQUIPE", both),
            (" duty ", ["fire Bo"]),
            (f"#{self.duty.id}", ["fire Bo"]),
            ("bo", ["fire Bo", "note Bo"]),
            (f"#{self.bo.id}", ["fire Bo", "note Bo"]),
            ("111", ["fire Ann"]),
            ("c1:111", ["fire Ann"]),
            ("c2:111", []),
            ("Dut", []),
            ("%", []),
            ("'", []),
        ]:
            assert self.found(to=name) == expected, name
            assert self.escalations(to=name) == ["fire"] * bool(expected), name
        for words, expected in [
            ("dut FIRE", ["fire Bo"]),
            ("équi", both),
            ("1001", both),
            ("rota", []),
            ("duty note", []),
        ]:
            assert self.found(search=words) == expected, words
            assert self.escalations(search=words) == ["fire"] * bool(expected), words
        assert self.found(escalation=1001) == self.found(batch=1) == both
        assert self.found(batch=3) == ["note Bo"]
        assert self.found(batch=2) == self.escalations(batch=3) == []
        assert (
            self.escalations(batch=1) == self.escalations(escalation=1001) == ["fire"]
        )

    def test_old_names_and_new_find_all_even_once_it_is_removed(self):
        self.send("first", "Duty")
        self.edit(self.duty, name="Cover")
        self.edit(self.bo, name="Bob")
        assert self.found(to="Cover") == self.found(search="cover") == ["first Bo"]
        self.send("second", "Cover")
        both = ["first Bo", "second Bob"]
        assert self.found(to="Duty") == self.found(to="Bob") == both
        for entry in self.night, self.duty, self.bo:
            self.act(entries.delete, type(entry), entry.id, who=self.boss)
        assert self.found(to="Duty") == self.found(to="Cover") == both
        assert self.found(to="Bo") == ["first Bo"]

    def test_every_way_to_someone_who_is_paged_once_is_kept(self):
        self.person("Cy", "222")
        outer = self.rota("Outer", self.duty, default=self.ann.id)
        self.share(Group(name="All", groups=(self.team.id,), rotas=(outer.id,)))
        self.send("fire", "Bo", "Cy", "All")
        assert {name: sorted(way) for name, way in self.ways().items()} == {
            "Ann": ["All", "Équipe"],
            "Bo": ["All", "Cy", "Duty", "Outer", "Équipe"],
        }
        assert self.found(to="Cy") == ["fire Bo"]

    def test_policies_inside_policies_and_rotas(self):
        inner = self.share(Policy(name="Inner", steps=(Step(self.ann.id, 1),)))
        late = self.share(Policy(name="Late", steps=(Step(self.bo.id, 1),)))
        steps = Step(inner.id), Step(self.rota("Standby", late).id)
        self.rota("Top", self.share(Policy(name="Outer", steps=steps)))
        self.send("fire", "Top")
        self.clock.run_for(61)
        assert self.ways() == {
            "Ann": ["Top", "Outer", "Inner"],
            "Bo": ["Top", "Outer", "Standby", "Late"],
        }

    def test_held_pages_schedules_and_copies(self):
        self.send("held", "Duty", hold_until=self.clock.seconds() + 10)
        self.send("later", "Night", hold_until=self.clock.seconds() + 9999)
        start = at("2030-01-07 22:00:15")
        self.add(
            Schedule(text="test", groups=(self.team.id,), start=start, enabled=True)
        )
        self.edit(self.duty, members=(self.person("Cy", "333").id,))
        self.clock.run_for(20)
        self.finish(self.switchboard.resend(self.origin, 1, None))
        assert self.found(to="Duty") == ["held Cy", "held Cy", "test Cy"]
        assert (
            self.escalations(to="night")
            == self.escalations(search="LATER")
            == ["later"]
        )

    def test_a_rota_that_reached_nobody_is_found(self):
        self.edit(self.duty, members=())
        self.send("fire", "Night")
        assert self.found(to="Duty") == self.found(cause="nobody") == ["fire Duty"]

    def test_a_search_stays_within_the_role(self):
        jo = self.member("jo", Role.RESPONDER, contact_id=self.ann.id)
        sender = self.member("sam", Role.SENDER)
        self.send("fire", "Équipe")
        self.send("flood", "Night")
        for terms in {"to": "Équipe"}, {"search": "f"}, {"since": "1h"}:
            assert self.found(jo, **terms) == ["fire Ann", "flood Ann"]
            assert self.escalations(jo, **terms) == ["flood"]
            assert (
                self.found(sender, **terms) == self.escalations(sender, **terms) == []
            )


class TimeAndCauseTests(SearchCase):
    def test_by_when_it_came_or_was_released(self):
        self.send("evening", "Ann")
        self.send("held", "Night", hold_until=self.clock.seconds() + 7200)
        self.send("later", "Bo", hold_until=self.clock.seconds() + 7200)
        self.set_time("2030-01-08 00:00")
        self.clock.run_for(2)
        first, second = ["evening Ann", "later Bo"], ["held Ann", "held Bo", "later Bo"]
        assert self.found(until="2030-01-07") == first
        assert self.found(until="2030-01-08 00:00") == first
        assert self.found(since="today") == self.found(since="1h") == second
        assert self.found(since="2030-01-09") == []
        assert self.escalations(period=NamedPeriod.TODAY) == ["held"]
        assert self.escalations(until="2030-01-06") == []

    def test_a_long_history_is_narrowed_without_losing_any(self):
        self.patch(id_ranges, "LONG_HISTORY", 1)
        self.patch(id_ranges, "_SAMPLES", 5)
        start = self.clock.seconds()
        self.send("held", "Ann", hold_until=start + 7.5 * 86400)
        # The clock is a year ahead for a while.
        for day in [*range(12), *range(377, 383), *range(18, 30)]:
            self.clock.rightNow = start + day * 86400
            self.send(str(day), "c2:1")
        for date, expected in [
            ("2030-01-07", ["0", "held Ann"]),
            ("2030-01-15", ["8", "held Ann"]),
            ("2031-01-21", ["379"]),
            ("2030-01-27", ["20"]),
            ("2030-02-05", ["29"]),
            ("2029-01-01", []),
        ]:
            assert self.found(since=date, until=date) == expected, date
        assert self.read(id_ranges.of_period, start, start + 1) == range(1, 26)

    def test_by_the_cause_of_an_end_an_attempt_or_a_move(self):
        self.person("Cy", "333", further=(Address(2, "9"),))
        self.pager.always |= {
            "111": MessageRefused("Barred."),
            "333": MessageRefused("Unknown pager."),
        }
        self.send("failed", "Night")
        self.send("moved", "Cy")
        self.pager.script.append(CarrierDown("Line busy."))
        self.send("retried", "Bo")
        self.clock.run_for(30)
        assert (
            self.found(cause="barred") == self.found(search="BARRED") == ["failed Ann"]
        )
        assert (
            self.found(cause="pager unknown") == self.found(to="c1:333") == ["moved Cy"]
        )
        assert self.found(cause="busy") == ["retried Bo"]
        assert self.found(cause="SMR_SEND_ERROR") == ["failed Ann"]
        assert self.found(cause="OK") == self.found(cause="retried") == []
        assert self.escalations(cause="barred") == ["failed"]
        assert self.escalations(cause="busy") == []


ZONE = ZoneInfo("Europe/London")
NOW = datetime(2030, 3, 31, 12, tzinfo=ZONE).timestamp()


@pytest.mark.parametrize(
    "text, since, before",
    [
        ("2030-03-31", "2030-03-31", "2030-04-01"),
        ("2030-03-31 00:00", "2030-03-31", "2030-03-31"),
        ("2030-03-31T08:00", "2030-03-31 08:00", "2030-03-31 08:00:01"),
        ("2030-03-31T08:00Z", "2030-03-31 09:00", "2030-03-31 09:00:01"),
        ("12h", "2030-03-30 23:00", "2030-03-30 23:00"),
        ("Today", "2030-03-31", "2030-04-01"),
        ("yesterday", "2030-03-30", "2030-03-31"),
        ("this-week", "2030-03-25", "2030-04-01"),
        ("last-week", "2030-03-18", "2030-03-25"),
        ("this-month", "2030-03-01", "2030-04-01"),
        ("last-month", "2030-02-01", "2030-03-01"),
    ],
)
def test_typed_times_on_a_day_when_the_clocks_change(text, since, before):
    read = (
        periods.typed(text, "", None, NOW, ZONE).since,
        periods.typed("", text, None, NOW, ZONE).before,
    )
    assert read == tuple(
        at(t).replace(tzinfo=ZONE).timestamp() for t in (since, before)
    )


@pytest.mark.parametrize(
    "since, until, period, cause",
    [
        ("last night", "", None, "is not a time"),
        ("", "9999-12-31", None, "in a year from"),
        ("today", "yesterday", None, "ends before"),
        ("today", "", NamedPeriod.TODAY, "either a period"),
    ],
)
def test_bad_times_are_refused(since, until, period, cause):
    with pytest.raises(Refusal, match=cause):
        periods.typed(since, until, period, NOW, ZONE)


def test_a_look_up_over_ipp_serves_one_page_and_not_for_long():
    lookups, way = Lookups(), (Via("rota", 7, "Duty"),)
    page = Destination(1, "222", "Bo")
    for wait, expected in (SECONDS, way), (SECONDS + 1, ()):
        lookups.remember([evolve(page, through=way)], 0)
        assert lookups.recognise(Destination(1, "111"), wait).through == ()
        assert lookups.recognise(page, wait).through == expected
        assert lookups.recognise(page, wait).through == ()
