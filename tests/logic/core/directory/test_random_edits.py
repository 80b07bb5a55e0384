"""
Random edits of every kind, judged by resolving the names as a page would.

Nothing here asks the graph. Set IPAGE_TEST_SEEDS=FIRST:LAST to try other seeds.
"""

import contextlib
import os
import random
import re
from datetime import timedelta
from functools import partial
from unittest.mock import patch
from zoneinfo import ZoneInfo

from attrs import evolve

from ipage.core.directory import contact_import, cover, duty, entries, recipients
from ipage.core.directory.graph import guard, unreached
from ipage.core.directory.shifts import shifts
from ipage.core.messages import submission
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import Priority
from ipage.model.dependants import Configured
from ipage.model.directory import Address, Contact, Group, Template
from ipage.model.duty import NOBODY, Override, Policy, Rota, Step, WeeklyHours
from ipage.model.edit import DryRun, Edit, Unconfirmed
from ipage.model.message import Submission
from ipage.model.refusal import Refusal
from ipage.model.roster import DatedTurn, Roster
from ipage.model.schedule import ENDLESS, Day, Ending, Repeat, Schedule
from ipage.store import objects
from ipage.timing import sleep
from ipage.wire import contact_sheet
from tests.logic.rig import FakeCarrier, SiteCase, route

FIRST, LAST = map(int, os.environ.get("IPAGE_TEST_SEEDS", "0:2").split(":"))
EDITS = 40
HOUR = 3600
KINDS = Contact, Group, Rota, Policy, Schedule, Template
NAMED = KINDS[:4]
WATCHED = "Night desk"
# Carrier 2 is disabled, and so is 3, which falls back on 1.
CARRIERS = 1, 1, 1, 1, 2, 3


def share(request, entry):
    sharer = evolve(request.actor, permissions=ALL_PERMISSIONS)
    shared = evolve(entry, system=True)
    entries.put(evolve(request, actor=sharer), shared, share_members=True)


class Site(SiteCase):
    zone = ZoneInfo("Europe/Berlin")

    def open_site(self, seed):
        self.random = random.Random(seed)
        self.start(
            route(FakeCarrier(self.clock)),
            route(FakeCarrier(self.clock), 2, enabled=False),
            route(FakeCarrier(self.clock), 3, enabled=False, fallback="c1"),
        )
        self.boss = self.add_account("boss", ALL_PERMISSIONS)
        self.switchboard.configured = [
            Configured(
                title="the watchdog", table="[w]", account="ops", recipients=(WATCHED,)
            )
        ]
        self.numbers = iter(range(1, 10**6))
        self.directory = {}
        for cls in (
            *[Contact] * 4,
            Group,
            Group,
            Rota,
            Rota,
            Policy,
            Schedule,
            Template,
        ):
            entry = self.filled(cls(name=self.new_name(), system=True))
            with contextlib.suppress(Refusal):
                self.ask(self.boss, Edit(force=True), entries.put, entry)
            self.directory = self.read(self.load)
        watched = self.directory[self.pick(*NAMED)]
        self.act(entries.save, evolve(watched, name=WATCHED), who=self.boss)
        self.directory = self.read(self.load)

    def ask(self, who, edit, rule, *args):
        if rule is contact_import.import_contacts:
            asking = rule(
                partial(self.switchboard.read, who),
                partial(self.switchboard.edit, who, edit),
                partial(sleep, self.clock),
                *args,
                system=who is self.boss,
            )
        else:
            asking = self.switchboard.edit(who, edit, rule, *args)
        outcome = []
        self.begin(asking).addCallbacks(
            outcome.append, lambda f: outcome.append(f.value)
        )
        if isinstance(outcome[0], Exception):
            raise outcome[0]

    @staticmethod
    def load(tx):
        ids = [id for (id,) in tx.rows("SELECT id FROM published_objects")]
        found = (entry for cls in KINDS for entry in objects.by_ids(tx, cls, ids))
        return {entry.id: entry for entry in found}

    # Making edits.

    def new_name(self):
        return f"Name {next(self.numbers)}"

    def pick(self, *kinds, within=None):
        ids = [
            id
            for id, entry in self.directory.items()
            if isinstance(entry, kinds) and (entry.system or not within)
        ]
        return self.random.choice(ids) if ids else NOBODY

    def some(self, entry, kinds, most):
        count = self.random.randint(0, most)
        picked = (self.pick(*kinds, within=entry.system) for _ in range(count))
        return tuple(dict.fromkeys(filter(None, picked)))

    def wall(self, first, last):
        now = self.switchboard.request(None, self.boss).wall(self.clock.seconds())
        hour = now.replace(minute=0, second=0)
        return hour + timedelta(hours=self.random.randint(first, last))

    def changes(self, entry):
        """For each field, what makes a new value."""
        choose, some = self.random.choice, partial(self.some, entry)

        def member():
            kinds = choose([[Contact], [Contact], NAMED, NAMED, []])
            return self.pick(*kinds, within=entry.system)

        def span(cls):
            start = self.wall(-20, 250)
            return cls(member(), start, start + timedelta(hours=choose([5, 30, 100])))

        def hours():
            days = tuple(sorted(self.random.sample(list(Day), choose([1, 5, 7]))))
            times = choose([("08:00", "17:00"), ("20:00", "06:00"), ("00:00", "24:00")])
            return WeeklyHours(days, *times, choose([member(), None]))

        lists = {
            field: partial(some, [cls], 2 if cls is Contact else 1)
            for field, cls in entry.lists().items()
        }
        match entry:
            case Contact():
                lowest = choose([Priority.LOW, Priority.CRITICAL])
                further = Address(choose(CARRIERS), "9", lowest, choose(["", "22-7"]))
                return {
                    "carrier_id": lambda: choose(CARRIERS),
                    "address": lambda: choose(["", *"1234"]),
                    "further": lambda: choose([(), (), (further,)]),
                }
            case Rota():
                return {
                    "members": lambda: self.edited(entry.members, member),
                    "start": lambda: self.wall(-300, choose([0, 0, 60])),
                    "timezone": lambda: choose(["", "", "America/New_York"]),
                    "hours": lambda: choose([24, 48, 168]),
                    "default": lambda: choose([member() or None, None]),
                    "overrides": lambda: self.edited(
                        entry.overrides, lambda: span(Override)
                    ),
                    "weekly": lambda: choose([(), self.edited(entry.weekly, hours)]),
                    "roster": lambda: Roster(
                        self.edited(tuple(entry.roster), lambda: span(DatedTurn))
                    ),
                }
            case Policy():
                return {
                    "steps": lambda: self.edited(entry.steps, lambda: Step(member())),
                    "repeats": lambda: choose([0, 0, 1, 20]),
                }
            case Schedule():
                return lists | {"addresses": lambda: choose([(), (), (), ("c1:7",)])}
        return lists

    def edited(self, items, make):
        """With one item added, taken out or replaced."""
        items = list(items)
        if items and self.random.random() < 0.5:
            items.pop(self.random.randrange(len(items)))
            if self.random.random() < 0.7:
                return tuple(items)
        items.insert(self.random.randint(0, len(items)), make())
        return tuple(items)

    def filled(self, entry):
        entry = evolve(entry, **{k: make() for k, make in self.changes(entry).items()})
        if isinstance(entry, Rota):
            return evolve(entry, members=entry.members + self.some(entry, [Contact], 3))
        if isinstance(entry, Schedule):
            daily = {"repeat": Repeat.DAILY, "ending": Ending.COUNT, "count": ENDLESS}
            return evolve(entry, enabled=True, start=self.wall(1, 24), **daily)
        return entry

    def random_edit(self):
        """Who asks, the id of what they mean to change, and the rule to run."""
        choose, roll = self.random.choice, self.random.random()
        old = self.directory[
            self.pick(*choose([KINDS, NAMED, [Contact, Rota]])) or min(self.directory)
        ]
        who = self.boss if old.system else self.account
        if roll < 0.16:
            who = choose([self.boss, self.boss, self.account])
            name = choose([WATCHED, "NightDesk", *[self.new_name()] * 6])
            new = self.filled(choose(KINDS)(name=name, system=who is self.boss))
            return who, None, choose([entries.put, entries.add]), new
        if roll < 0.28:
            return who, old.id, entries.delete, type(old), old.id
        if roll < 0.33:
            name = choose([WATCHED, self.new_name()])
            return who, old.id, entries.save, evolve(old, name=name)
        if roll < 0.38:
            name = old.name if isinstance(old, Contact) else self.new_name()
            group = choose([WATCHED, "", "", self.new_name()])
            row = f"{name},5,c{choose([1, 2])},{group}"
            sheet = contact_sheet.read(f"name,address,carrier,groups\n{row}".encode())
            return who, None, contact_import.import_contacts, sheet
        if roll < 0.6 and not old.system:
            return who, old.id, share, old
        if roll < 0.41:
            return self.account, None, entries.assign, type(old), choose([[], [old.id]])
        if roll < 0.48 and isinstance(old, Rota):
            first, second = (choose([*old.members, NOBODY]) for _ in range(2))
            if roll < 0.45:
                return who, old.id, cover.swap, old.id, first, second
            return who, old.id, cover.arrange, old.id, first, None, self.wall(1, 99)
        field, make = choose(list(self.changes(old).items()))
        rule = choose([entries.put, entries.save])
        return who, old.id, rule, evolve(old, **{field: make()})

    # Judging them.

    def reaches(self, request, entry, at):
        """Whether a page that leaves then could be put on any carrier."""
        try:
            found = recipients.everyone_in(request, entry, at)
        except Refusal:
            return False
        for to in found:
            if to.policy_id:
                stages = duty.stages(request, self.now_stored[to.policy_id])
                steps = {stage.to for stage in stages} & self.now_stored.keys()
                if any(self.reaches(request, self.now_stored[id], at) for id in steps):
                    return True
                continue
            asked = Submission(to, "x", hold_until=at)
            page = submission.admit(request, self.origin, asked)
            with contextlib.suppress(Refusal):
                submission.check_any_can_go(request, [page])
                return True
        return False

    def observe(self, tx, times):
        """When each name reaches somebody, who is on duty, and what is watched."""
        request = self.switchboard.request(tx, self.account)
        self.now_stored = stored = self.load(tx)
        reached = {
            id: {
                at
                for at in (self.runs(request, e) if isinstance(e, Schedule) else times)
                if self.reaches(request, e, at)
            }
            for id, e in stored.items()
        }
        on_duty = {
            id: next(shifts(entry, self.zone, request.now))
            for id, entry in stored.items()
            if isinstance(entry, Rota)
        }
        watched = None
        with contextlib.suppress(Refusal):
            watched = recipients.entry_named(request, WATCHED)
        return stored, reached, on_duty, watched and watched.id

    def runs(self, request, schedule):
        first = objects.runs(request.tx, schedule).next_at
        return [first, first + 72 * HOUR] if first else []

    def try_one_edit(self):
        who, id, rule, *args = self.random_edit()
        now = self.clock.seconds()
        times = [now, *(now + self.random.uniform(0, 330) * HOUR for _ in range(3))]
        before = self.read(self.observe, times)
        if rule is not contact_import.import_contacts and self.random.random() < 0.2:
            with self.assertRaises((DryRun, Refusal)):
                self.ask(who, Edit(dry_run=True), rule, *args)
        edit, is_forced = Edit(), False
        try:
            try:
                self.ask(who, edit, rule, *args)
            except Unconfirmed:
                self.assertEqual(self.read(self.load), before[0])
                if self.random.random() < 0.5:
                    return None
                edit, is_forced = Edit(force=True), True
                self.ask(who, edit, rule, *args)
        except Refusal:
            return self.assertEqual(self.read(self.load), before[0])
        after = self.read(self.observe, times)
        self.directory = after[0]
        story = f"{rule.__name__}{args} said {edit.warnings}, after {before[0]}"
        self.check_names(before, after, id, " ".join(edit.warnings), is_forced, story)
        self.check_duty(before, after, id, story)
        self.check_listing(after, times, story)
        return None

    def check_names(self, before, after, edited, said, is_forced, story):
        (_, was_reached, _, was_watched), (new, reached, _, watched) = before, after
        for id, entry in new.items():
            if not (lost := was_reached.get(id, set()) - reached[id]):
                continue
            is_emptied = isinstance(entry, Template) and not entry.has_recipients
            if id == edited and is_emptied:
                continue
            why = f"#{id} silently reaches nobody at {lost}: {story}"
            told = f'"{entry.name}"( of "ops")? will reach nobody'
            self.assertTrue(re.search(told, said), why)
            in_policy = any(
                isinstance(user, Policy) and id in user.references()
                for user in new.values()
            )
            pages_by_itself = not isinstance(entry, Contact | Group) and id != edited
            if in_policy or pages_by_itself or id == watched:
                self.assertTrue(is_forced, why)
        now = self.clock.seconds()
        if now in was_reached.get(was_watched, ()):
            why = f"The watchdog silently reaches nobody: {story}"
            self.assertIn(now, reached.get(watched, ()), why)
            self.assertTrue(watched == was_watched or is_forced, why)

    def check_duty(self, before, after, edited, story):
        (old, _, was_on_duty, _), (new, _, on_duty, _) = before, after
        for id in was_on_duty.keys() & on_duty.keys():
            was, rota = was_on_duty[id], new[id]
            changed = {
                field
                for field in ("start", "overrides", "roster", "weekly")
                if getattr(old[id], field) != getattr(rota, field)
            }
            if old[id].timezone != rota.timezone:
                # The cover that it adds is there to keep the duty where it is.
                changed = set()
            # Time passing drops what is over, but only an edit of this rota can ask.
            is_asked = id == edited and (
                changed
                or (old[id].members != rota.members and was.member not in rota.members)
                or (old[id].members != rota.members and was.member == NOBODY)
            )
            if not is_asked:
                self.assertEqual(on_duty[id].member, was.member, f"Duty moved: {story}")

    def check_listing(self, after, times, story):
        """What ``ipage check`` lists is what does not resolve."""
        stored, reached, _, _ = after
        request_for = partial(self.switchboard.request, actor=self.boss)
        listed = self.read(lambda tx: unreached.every(request_for(tx)))
        for id, entry in stored.items():
            if isinstance(entry, NAMED):
                own = [
                    item
                    for item in listed
                    if item.title.startswith(f'{entry.noun} "{entry.name}"')
                    and item.id in (id, None)
                ]
                is_twin = sum(e.name == entry.name for e in stored.values()) > 1
                is_now = any(item.start.timestamp() <= times[0] for item in own)
                why = f"#{id} is listed as {own}: {story}"
                self.assertTrue(own or reached[id] == set(times), why)
                self.assertTrue(is_twin or is_now != (times[0] in reached[id]), why)

    def edit_at_random(self, seed):
        self.open_site(seed)
        for _ in range(EDITS):
            self.try_one_edit()
            self.clock.rightNow += self.random.choice([0, 0, 0, 7, 31]) * HOUR
            self.clock.run_for(0)
            self.directory = self.read(self.load)


class RandomEditTests(Site):
    def test_without_the_guard_a_name_comes_to_mean_nobody_unsaid(self):
        with patch.object(guard._Journal, "effects", lambda self: guard.Effects()):
            error = self.assertRaises(self.failureException, self.edit_at_random, 0)
        self.assertIn("silently reaches nobody", str(error))


for _seed in range(FIRST, LAST):
    setattr(
        RandomEditTests,
        f"test_no_name_means_nobody_and_no_duty_moves_unsaid_{_seed}",
        lambda self, seed=_seed: self.edit_at_random(seed),
    )
