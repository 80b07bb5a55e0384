"""Core on a fake clock, with a real database and no threads."""

import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

from hypothesis import settings
from twisted.internet.defer import Deferred
from twisted.internet.task import Clock
from twisted.python.failure import Failure
from twisted.trial.unittest import SynchronousTestCase
from zope.interface import implementer

from ipage.core.accounts import accounts
from ipage.core.directory import entries
from ipage.core.dispatch import sweeper
from ipage.core.dispatch.carrier_service import Host
from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.dispatch.sweeper import Sweeper
from ipage.core.jobs import escalator, timetable
from ipage.core.jobs.escalator import Escalator
from ipage.core.jobs.reports import Reports
from ipage.core.jobs.schedules import Schedules
from ipage.core.routing.routes import CarrierSettings, Route, Routes
from ipage.core.switchboard import Switchboard
from ipage.interfaces import (
    CarrierKind,
    CarrierType,
    ICallingCarrier,
    ICancellingCarrier,
    ICarrier,
    IPollingCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    Sent,
)
from ipage.model.account import DEFAULT_PERMISSIONS
from ipage.model.codes import ConnectionType
from ipage.model.edit import Edit
from ipage.model.message import Destination, Origin, Submission
from ipage.model.refusal import Refusal
from ipage.store import cluster, history, messages
from ipage.store.database import Database
from ipage.timing import sleep
from tests import new_databases, postgresql

START = 1_800_000_000.0
# Nothing here tests a sync, so none need be waited for.
IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


RARE_POLL_SECONDS = 15
LONG_WAIT_SECONDS = 45 if postgresql.WANTED else 250


@contextmanager
def polling_rarely():
    """Idle polls, one a second, are most of what a long wait costs."""
    with (
        patch.object(sweeper, "SWEEP_SECONDS", RARE_POLL_SECONDS),
        patch.object(escalator, "POLL_SECONDS", RARE_POLL_SECONDS),
        patch.object(timetable, "POLL_SECONDS", RARE_POLL_SECONDS),
    ):
        yield


class Reactor(Clock):
    def __init__(self):
        super().__init__()
        self.rightNow = START

    def callFromThread(self, function, *args):
        self.callLater(0, function, *args)

    def turn(self):
        """Run what is due now, but not what that goes on to schedule."""
        for call in [each for each in self.calls if each.getTime() <= self.rightNow]:
            if call.active():
                self.calls.remove(call)
                call.called = 1
                call.func(*call.args, **call.kw)

    def run_for(self, seconds):
        """Unlike `advance`, visit each timer at its own time."""
        end = self.seconds() + seconds
        if seconds > LONG_WAIT_SECONDS:
            with polling_rarely():
                self._run_until(end - RARE_POLL_SECONDS)
        self._run_until(end)

    def _run_until(self, end):
        while self.calls and (due := min(c.getTime() for c in self.calls)) <= end:
            self.rightNow = max(due, self.rightNow)
            self.advance(0)
        self.rightNow = end


class InlinePool:
    def __init__(self, *sizes):
        pass

    def start(self):
        pass

    stop = start

    def callInThreadWithCallback(self, on_result, function, *args):
        try:
            result = function(*args)
        except Exception:
            on_result(False, Failure())
        else:
            on_result(True, result)


@implementer(ICarrier)
class FakeCarrier:
    """
    @ivar script: What the next sends do: raise, return, or wait on a Deferred.
    @ivar always: What every send of these addresses does.
    """

    def __init__(self, clock, *script, concurrency=1, takes=0):
        self.clock = clock
        self.concurrency = concurrency
        self.takes = takes
        self.script = list(script)
        self.always = {}
        self.tried = []
        self.times = []
        self.sent = []

    def check_address(self, address):
        return address

    def spell(self, text):
        return text

    async def send(self, fragment):
        self.tried.append(fragment)
        self.times.append(self.clock.seconds() - START)
        if self.takes:
            await sleep(self.clock, self.takes)
        outcome = (
            self.script.pop(0) if self.script else self.always.get(fragment.address)
        )
        if isinstance(outcome, Deferred):
            outcome = await outcome
        if isinstance(outcome, Exception):
            raise outcome
        self.sent.append(fragment.text)
        return outcome or Sent()


@implementer(IReceiptCarrier, IReplyCarrier, IPollingCarrier, ICancellingCarrier)
class TwoWayCarrier(FakeCarrier):
    """Its references are "r1", "r2" and so on, unless its script says otherwise."""

    reports_read = True
    native_choices = False
    poll_interval = 60

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.polls = []
        self.cancels = []

    async def send(self, fragment):
        sent = await super().send(fragment)
        return Sent(reference=f"r{len(self.sent)}") if sent == Sent() else sent

    async def poll(self, outstanding):
        self.polls.append(outstanding)

    async def cancel(self, sent):
        outcome = self.cancels.pop(0)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


@implementer(ICallingCarrier)
class FakeCallingCarrier(FakeCarrier):
    """@ivar calls: The texts of each call; carriers on one device share this list."""

    linger = 1

    def __init__(self, clock, *script, device=None, calls=None, dialling=10):
        super().__init__(clock, *script, takes=1)
        self.device = device
        self.calls = [] if calls is None else calls
        self.dialling = dialling
        self.dial_error = self.hang_up_error = None
        self.dials = 0
        self.up = False

    async def call(self):
        self.dials += 1
        await sleep(self.clock, self.dialling)
        if self.dial_error:
            raise self.dial_error
        self.up = True
        self.calls.append([])

    async def send(self, fragment):
        assert self.up
        sent = await super().send(fragment)
        self.calls[-1].append(fragment.text)
        return sent

    async def hang_up(self):
        self.up = False
        if self.hang_up_error:
            raise self.hang_up_error


def route(carrier, id=1, kind=CarrierKind.UNKNOWN, country=None, **keys):
    kind = CarrierType(name="fake", settings=object, carrier=None, kind=kind)
    settings = CarrierSettings(id=id, name=f"c{id}", **keys)
    return Route(settings, kind, carrier, country=country)


class StoreCase(SynchronousTestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(dir=IN_MEMORY)
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.location = new_databases.ready(self.folder, self.addCleanup)
        self.clock = Reactor()
        self.open()
        self.addCleanup(lambda: self.close())
        self.account = self.add_account("ops")

    def open(self):
        self.database = Database(self.clock, self.location, InlinePool)
        self.database.startService()
        if self.location.url:
            # There is no node to renew it.
            sql = "INSERT INTO leases VALUES (?, '', 'Infinity')"
            self.database.prepare(lambda tx: tx.run(sql, tx.run_id))

    def close(self):
        if self.location.url and self.database.running:
            self.database.write(cluster.leave).addErrback(lambda failure: None)
        self.finish(self.database.stopService())

    def begin(self, awaitable):
        async def run():
            return await awaitable

        started = Deferred.fromCoroutine(run())
        self.clock.run_for(0)
        return started

    def finish(self, awaitable):
        return self.successResultOf(self.begin(awaitable))

    def read(self, query, *args, **kwargs):
        return self.finish(self.database.read(query, *args, **kwargs))

    def write(self, query, *args, **kwargs):
        return self.finish(self.database.write(query, *args, **kwargs))

    def refusal(self, error, query, *args, **kwargs):
        attempt = self.begin(self.database.write(query, *args, **kwargs))
        return str(self.failureResultOf(attempt, error).value)

    def add_account(self, name, permissions=DEFAULT_PERMISSIONS, password_hash=""):
        return self.write(accounts.create, name, password_hash, permissions)


class DispatchCase(StoreCase):
    zone = UTC
    repeat_window = None

    def start(self, *routes, random=lambda: 0.0):
        self.routes = Routes(routes)
        self.dispatcher = Dispatcher(
            self.clock, self.database, self.routes, self.zone, random
        )
        self.told = []
        session = self.dispatcher.subscribe(self.told.append)
        self.origin = Origin(self.account, ConnectionType.TCP, "127.0.0.1", session)
        self.switchboard = Switchboard(
            self.clock,
            self.zone,
            self.routes,
            None,
            self.dispatcher,
            self.database,
            self.repeat_window,
        )
        self.dispatcher.startService()
        self.sweeper = Sweeper(self.clock, self.database, self.dispatcher)
        self.sweeper.startService()

    def host(self):
        return Host(
            self.database.write,
            lambda: self.dispatcher.failover(),
            lambda *poll: self.dispatcher.board.polled(*poll),
        )

    def health(self, carrier=1):
        return self.switchboard.health(self.routes.get(carrier))

    def crash(self):
        """Lose everything that is not on disk."""
        self.close()
        self.abandoned = [*getattr(self, "abandoned", []), self.clock, self.dispatcher]
        now, self.clock = self.clock.seconds(), Reactor()
        self.clock.rightNow = now
        self.open()

    def page(self, text, carrier=1, address="1", **details):
        return Submission(Destination(carrier, address), text, **details)

    def submit_all(self, *pages):
        accepted = self.finish(self.switchboard.submit(self.origin, pages))
        return [each.id for each in accepted.messages]

    def submit(self, *args, **kwargs):
        return self.submit_all(self.page(*args, **kwargs))[0]

    def message(self, id=1):
        return self.read(messages.by_ids, [id])[0]

    def attempts(self, id=1):
        return self.read(messages.attempts_of, [id])[id]


class SiteCase(DispatchCase):
    """With the directory's rules, and the services that run what is due."""

    def start(self, *routes):
        super().start(*routes)
        for service in (Schedules, Reports, Escalator):
            service(self.switchboard, self.database).startService()

    def act(self, rule, *args, who=None, **kwargs):
        """It is confirmed, even if it leaves a name reaching nobody."""
        account, edit = who or self.account, Edit(force=True)
        return self.finish(self.switchboard.edit(account, edit, rule, *args, **kwargs))

    def refused(self, rule, *args, who=None, **kwargs):
        attempt = self.begin(
            self.switchboard.write(who or self.account, rule, *args, **kwargs)
        )
        return str(self.failureResultOf(attempt, Refusal).value)

    def order(self, *orders, **options):
        return self.finish(self.switchboard.send(self.origin, orders, **options))

    def refused_order(self, *orders, error=Refusal, **options):
        attempt = self.begin(self.switchboard.send(self.origin, orders, **options))
        return str(self.failureResultOf(attempt, error).value)

    def add(self, entry, who=None):
        return self.act(entries.add, entry, who=who)

    def history(self):
        return self.read(history.after, history.Filter(), 0, 10_000)

    def set_time(self, wall):
        """Jump there, as a server that was not running would find it."""
        self.clock.rightNow = at(wall).replace(tzinfo=self.zone).timestamp()
        self.clock.run_for(0)


at = datetime.fromisoformat
