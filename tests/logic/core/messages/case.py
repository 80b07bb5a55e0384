"""A site with people in a group, for tests of whom a page reaches."""

from datetime import timedelta

from attrs import evolve

from ipage.core.directory import entries
from ipage.core.messages import cancelling
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Contact, Group
from ipage.model.duty import Override, Rota
from ipage.model.order import Order
from tests.logic.rig import START, FakeCarrier, SiteCase, TwoWayCarrier, at, route

TODAY = at("2027-01-15 00:00")
LATER = START + 3


class WhomCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.account = self.add_account("admin", ALL_PERMISSIONS)
        self.boot()
        self.ann, self.bo, self.cy = (
            self.contact(name, str(number), system=True)
            for number, name in enumerate(["Ann", "Bo", "Cy"], 1)
        )
        self.night = self.add(Group(name="Night", contacts=(self.ann.id, self.bo.id)))
        self.duty = self.add(Rota(name="Duty", members=(self.ann.id,), start=TODAY))

    def boot(self):
        self.pager = FakeCarrier(self.clock, concurrency=2)
        self.phone = TwoWayCarrier(self.clock)
        self.start(route(self.pager), route(self.phone, 2, max_length=60))

    def contact(self, name, address, who=None, **fields):
        return self.add(
            Contact(name=name, carrier_id=1, address=address, **fields), who
        )

    def change(self, entry, **fields):
        return self.act(entries.save, evolve(entry, **fields))

    def cover(self, entry):
        override = Override(member=entry.id, start=TODAY, end=TODAY + timedelta(1))
        self.change(self.duty, overrides=(override,))

    def send(self, *to, text="Come", **details):
        return [m.id for m in self.order(Order(to, text, **details)).messages]

    def hold(self, *to, **details):
        return self.send(*to, hold_until=LATER, **details)

    def paged(self, seconds=4):
        self.clock.run_for(seconds)
        return sorted(part.address for part in self.pager.tried + self.phone.tried)

    def outcomes(self):
        return [(m.contact, m.state.value) for m in self.history()]

    def cancel(self, id):
        self.write(cancelling.request, self.routes, id, self.clock.seconds())

    def holds_kept(self):
        return self.read(lambda tx: tx.value("SELECT count(*) FROM holds"))
