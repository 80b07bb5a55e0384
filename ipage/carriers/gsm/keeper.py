"""The one coroutine that talks to the modem, and brings it back when it fails."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from attrs import define, evolve, field
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from ipage.carriers.gsm import recovery
from ipage.carriers.gsm.collector import Collector
from ipage.carriers.gsm.inbox import Inbox
from ipage.carriers.gsm.line import GaveWay, Line, ModemFault, Unanswered
from ipage.carriers.gsm.modem import Modem
from ipage.carriers.gsm.outbox import Outbox, Record
from ipage.carriers.gsm.refusals import Unexplained
from ipage.carriers.gsm.settings import GsmSettings
from ipage.carriers.gsm.sim import SimLocked
from ipage.carriers.gsm.submission import submit
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    Fragment,
    Health,
    ICarrierContext,
    Result,
    Scope,
    Sent,
)
from ipage.toolkit import Signal, monotonic, sleep
from ipage.wire.sms.at import Entry, Stored
from ipage.wire.sms.content import Content, with_reference

_STARTING = Health(False, "starting", starting=True)


@define
class _Job:
    """
    If `outcome` is cancelled, the SMS under way is still seen to its end.

    @ivar outlasted_a_fault: It has already waited for the modem to be set up afresh.
    """

    fragment: Fragment
    parts: Sequence[Content]
    outcome: Deferred[Sent] = field(factory=Deferred)
    outlasted_a_fault: bool = False

    def end(self, outcome: Sent | Exception) -> None:
        if self.outcome.called:
            return
        if isinstance(outcome, Sent):
            self.outcome.callback(outcome)
        else:
            self.outcome.errback(outcome)


class Keeper:
    _log = Logger()

    def __init__(self, settings: GsmSettings, context: ICarrierContext) -> None:
        self.health = _STARTING
        self._settings = settings
        self._context = context
        self._clock = monotonic(context.reactor)
        self._inbox = Inbox(settings, context)
        self._outbox = Outbox(settings, context)
        self._collector = Collector(settings, context, self._inbox, self._outbox)
        self._signal = Signal(self._clock)
        self._jobs: deque[_Job] = deque()
        self._line: Line | None = None
        self._task: Deferred[None] | None = None
        self._running = self._loaded = self._serving = self._collecting = False
        self._recovery = recovery.Recovery(self._clock)
        self._on_network = False

    def start(self) -> None:
        self._running = True
        self.health = _STARTING
        self._task = Deferred.fromCoroutine(self._run())

    def stop(self) -> Deferred[None] | None:
        self._running = False
        if self._line is not None:
            self._line.close()
        self._signal.set()
        return self._task

    async def send(self, fragment: Fragment, parts: Sequence[Content]) -> Sent:
        if not self._running:
            raise ModemFault("The carrier is not running.")
        self._jobs.append(job := _Job(fragment, parts))
        if self._line is not None:
            self._line.hurry()
        self._signal.set()
        return await job.outcome

    def _notice(self, notices: list[Stored | Entry]) -> None:
        self._collector.notice(notices)
        self._signal.set()

    async def _run(self) -> None:
        while self._running:
            began = self._clock.seconds()
            try:
                await self._use_modem()
            except CarrierDown as error:
                await self._rest(error, began)
            except Exception as error:
                name = self._context.name
                self._log.failure('Carrier "{name}" has a fault', name=name)
                cause = (
                    f"The carrier raised {type(error).__name__}; see the server's log."
                )
                await self._rest(CarrierDown(cause, Result.SYSTEM_ERROR), began)
        self._fail_jobs(ModemFault("The carrier has stopped."))
        self.health = Health(False, "stopped")

    async def _rest(self, error: CarrierDown, began: float) -> None:
        """
        Wait before the next try, unless a page comes to be sent.

        A modem that was working is not reported down unless that try fails too.
        """
        was_working = self._serving and isinstance(error, ModemFault)
        self._serving = False
        if not was_working:
            self.health = Health(False, error.cause)
            began = self._clock.seconds()
        if self._line is not None and self._line.connected:
            await sleep(self._clock, 0)  # The port may be in the middle of a read.
            self._line.close()
        if not was_working or isinstance(error, Unanswered):
            self._fail_jobs(error)
        elif error.scope is Scope.CARRIER:
            self._give_jobs_a_fresh_start(error)
        await self._collector.keep_pushed()
        await self._collector.tidy()
        until = began + self._settings.reconnect_delay
        while self._running and not self._jobs and self._clock.seconds() < until:
            await self._signal.wait(until - self._clock.seconds())

    def _give_jobs_a_fresh_start(self, error: CarrierDown) -> None:
        if any(job.outlasted_a_fault for job in self._jobs):
            self._fail_jobs(error)
        for job in self._jobs:
            job.outlasted_a_fault = True

    def _fail_jobs(self, error: CarrierDown) -> None:
        jobs, self._jobs = self._jobs, deque()
        for job in jobs:
            job.end(CarrierDown(error.cause, error.result, scope=Scope.CARRIER))

    async def _use_modem(self) -> None:
        settings, context = self._settings, self._context
        if not self._loaded:
            await self._outbox.load()
            await self._inbox.load()
            self._loaded = True
        if not self._running:
            return
        line = self._line = Line(settings, context, self._notice, self._signal.set)
        context.device(settings.device).attach(line)
        modem = Modem(line, settings, context.mailroom)
        await modem.wake()
        await self._restart_if_failing(line)
        try:
            await modem.set_up()
            await self._examine(modem)
            self._serving = True
            await self._serve(modem)
        except ModemFault as error:
            its_own = error.scope is Scope.CARRIER and not isinstance(error, SimLocked)
            if line.connected and its_own:
                self._recovery.modem_failed()
            raise

    async def _restart_if_failing(self, line: Line) -> None:
        if self._settings.reset and self._recovery.restart_due:
            self._recovery.restarted()
            for command in self._settings.reset:
                await line.ask(command)
            raise ModemFault(f"{line.modem} kept failing, and was told to restart.")

    async def _serve(self, modem: Modem) -> None:
        poll_at = registered_at = self._clock.seconds()
        # Storage is emptied first, since old reports there could pass for new ones.
        # But if that is what the modem last choked on, it must not keep pages back.
        if self._collecting and self._jobs:
            await self._do(self._jobs.popleft(), modem)
        while True:
            modem.line.check()
            polling = self._clock.seconds() >= poll_at
            if polling:
                await modem.keep_set_up()
            if polling or self._collector.has_news:
                finished = await self._keep_house(modem, polling)
                now = self._clock.seconds()
                if polling:
                    poll_at = now + self._settings.poll_interval
                if finished and (self._collector.failures == 1 or not modem.registered):
                    poll_at = min(poll_at, now + self._settings.reconnect_delay)
                if modem.registered:
                    registered_at = now
                elif now >= registered_at + recovery.RESTART_SECONDS:
                    self._recovery.found_no_network()
                    raise ModemFault(f"{modem.line.modem} finds no network.")
            if self._jobs:
                if await modem.keep_set_up():
                    await self._keep_house(modem, True)
                await self._do(self._jobs.popleft(), modem)
            elif not self._collector.has_news:
                await self._signal.wait(poll_at - self._clock.seconds())

    async def _keep_house(self, modem: Modem, polling: bool) -> bool:
        """Do all that is not sending. Return false if it gave way to a page."""
        self._collecting = finished = True
        troubled = bool(self._collector.trouble)
        try:
            with modem.line.housekeeping():
                if self._jobs:
                    modem.line.hurry()
                await modem.set_up_receiving()
                await self._collector.collect(modem, thorough=polling)
                if polling or troubled or self._collector.trouble:
                    await self._examine(modem)
        except GaveWay:
            # What is left waits for the next poll, or it would hold up every page.
            self._collector.has_news = finished = False
            await modem.get_attention()
        self._collecting = False
        return finished

    async def _examine(self, modem: Modem) -> None:
        """A network or a storage that is out of reach just once leaves health good."""
        seen = await modem.examine()
        lapse = self._on_network and not modem.registered and self.health.ok
        self._on_network = modem.registered
        health = evolve(seen, ok=(seen.ok or lapse) and self._collector.failures < 2)
        if trouble := self._collector.trouble:
            health = evolve(health, detail=f"{health.detail}, {trouble}")
        self.health = health

    async def _do(self, job: _Job, modem: Modem) -> None:
        number = job.fragment.address
        try:
            sent = await self._send(job, modem)
        except ModemFault as error:
            if error.scope is Scope.UNKNOWN and modem.line.connected:
                self._recovery.send_unanswered(number)
            job.end(error)
            raise
        except Unexplained as error:
            job.end(error)
            if self._recovery.send_unexplained(number):
                raise ModemFault(error.cause, scope=Scope.UNKNOWN) from None
        except Exception as error:
            job.end(error)
        else:
            job.end(sent)

    async def _send(self, job: _Job, modem: Modem) -> Sent:
        if not modem.registered:
            await self._examine(modem)
        if not modem.registered:
            cause = f"{modem.line.modem} is not on a network: {self.health.detail}."
            raise CarrierDown(cause, Result.NOOK_TOSEND, scope=Scope.CARRIER)
        record = self._outbox.record_for(job.fragment, len(job.parts))
        for index in record.unsent:
            if job.outcome.called:
                break
            part = with_reference(job.parts[index], record.joining)
            try:
                await self._submit(modem.line, record, index, part)
            except DeliveryError as error:
                if gone := record.total - len(record.unsent):
                    error.cause += f" {gone} of its {record.total} SMS had been sent."
                raise
        return Sent(
            note=f"Sent as {record.total} SMS.",
            reference=record.name,
            delivered=record.delivered,
        )

    async def _submit(
        self, line: Line, record: Record, index: int, part: Content
    ) -> None:
        submission = await self._outbox.begin(record, index)
        try:
            reference = await submit(line, self._settings, record.address, part)
        except DeliveryError as error:
            if not error.in_doubt:
                await self._outbox.refused(record, submission)
            raise
        self._recovery.clear()
        await self._outbox.accepted(record, submission, reference)
