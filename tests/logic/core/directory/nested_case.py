"""A site with groups and rotas inside groups."""

from ipage.core.directory import entries
from ipage.model.directory import Group
from ipage.model.duty import NOBODY, Policy, Rota, Step
from ipage.store import escalations
from tests.logic.core.messages.case import TODAY, WhomCase

ID = 1001


class NestedCase(WhomCase):
    """Night is Ann (1) and Bo (2); Ann is on Duty; Fire pages Cy (3), then Dee (4)."""

    def setUp(self):
        super().setUp()
        self.dee = self.contact("Dee", "4", system=True)
        self.fire = self.policy("Fire", (self.cy, 1), (self.dee, 1))
        self.vacant = self.add(Rota(name="Vacant", members=(NOBODY,), start=TODAY))
        self.empty = self.add(Group(name="Empty"))

    def group(self, name, *members, cls=Group):
        return self.add(entries.with_members(cls(name=name), members, ()))

    def policy(self, name, *steps, **fields):
        steps = tuple(Step(to.id, minutes) for to, minutes in steps)
        return self.add(Policy(name=name, steps=steps, **fields))

    def in_order(self, seconds):
        self.clock.run_for(seconds)
        return "".join(part.address for part in self.pager.tried)

    def escalations(self):
        return self.read(escalations.by_ids, range(ID, ID + 9))
