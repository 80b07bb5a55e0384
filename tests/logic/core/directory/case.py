from datetime import UTC, datetime

from attrs import evolve

from ipage.core.directory import duties, entries, weekly_hours
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Contact
from ipage.model.duty import Rota
from ipage.model.edit import Edit
from ipage.model.order import Order
from tests.logic.rig import FakeCarrier, SiteCase, at, route


def hours(text, member=None):
    return weekly_hours.read(text, member)


class RotaCase(SiteCase):
    """At 09:00 on Wednesday 2 January 2030, Bo has had the daily turn for an hour."""

    def setUp(self):
        super().setUp()
        self.account = self.add_account("keeper", ALL_PERMISSIONS)
        self.start(route(FakeCarrier(self.clock)))
        self.set_time("2030-01-02 09:00")
        self.ann, self.bo, self.cy, self.di = (
            self.share(Contact, name, carrier_id=1, address=name)
            for name in ("Ann", "Bo", "Cy", "Di")
        )
        members, start = (self.ann, self.bo, self.cy), at("2030-01-01 08:00")
        self.rota = self.share(Rota, "Duty", members=members, start=start, hours=24)

    def share(self, cls, name, **fields):
        return self.act(entries.put, cls(name=name, system=True, **fields)).id

    def get(self, id=None, cls=Rota):
        return self.act(entries.get, cls, id or self.rota)

    def warnings(self, rule, *args, who=None):
        edit = Edit(force=True)
        self.finish(self.switchboard.edit(who or self.account, edit, rule, *args))
        return " ".join(edit.warnings)

    def change(self, id=None, cls=Rota, **fields):
        return self.warnings(entries.put, evolve(self.get(id, cls), **fields))

    def refused_change(self, id=None, cls=Rota, who=None, **fields):
        return self.refused(entries.put, evolve(self.get(id, cls), **fields), who=who)

    def listed(self, count, since=None, id=None):
        found = self.act(
            duties.listed, id or self.rota, since and at(since), None, count
        )
        return [
            f"{datetime.fromtimestamp(duty.start, UTC):%d %H:%M} {duty.who or '-'}"
            for duty in found
        ]

    def who(self, count=1):
        return " ".join(line.split()[-1] for line in self.listed(count))

    def paged(self, name="Duty"):
        return [page.contact for page in self.order(Order((name,), "x")).messages]
