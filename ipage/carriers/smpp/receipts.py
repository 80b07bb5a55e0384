"""Taking in receipts. One that fits no SMS yet is stored, and tried again."""

from attrs import asdict, define, field
from twisted.internet.defer import CancelledError
from twisted.logger import Logger

from ipage.carriers.smpp.matching import FinalReceipt, Matcher, Undecided
from ipage.carriers.smpp.notes import Notes, digest
from ipage.carriers.smpp.outbox import OpenSubmit, Outbox, Sms
from ipage.carriers.smpp.settings import SmppSettings
from ipage.interfaces import ICarrierContext, Progress
from ipage.toolkit import Signal, monotonic, sleep
from ipage.wire.smpp import receipt
from ipage.wire.smpp.pdu import Delivery
from ipage.wire.smpp.receipt import State

MAX_UNMATCHED = 1000
UNMATCHED_SECONDS = 3600

# No longer, since an SMSC may send no response until its receipt is answered.
_RESPONSE_SECONDS = 0.25
_FIRST_DELAY = 0.25
_AFTER_FAILURE = 5.0
_PREFIX = "unmatched/"
_FINAL = {
    State.DELIVERED: Progress.DELIVERED,
    State.EXPIRED: Progress.EXPIRED,
    State.DELETED: Progress.FAILED,
    State.UNDELIVERABLE: Progress.FAILED,
    State.REJECTED: Progress.FAILED,
}


@define
class _Unmatched:
    """@ivar submits: Those that were open when it came, and that it may be for."""

    news: FinalReceipt
    submits: list[OpenSubmit] = field(factory=list)
    due: float = 0.0
    delay: float = _FIRST_DELAY


class Receipts:
    """Whatever raises here may safely be done again."""

    _log = Logger()

    def __init__(
        self,
        settings: SmppSettings,
        context: ICarrierContext,
        notes: Notes,
        outbox: Outbox,
        matcher: Matcher,
    ) -> None:
        self._sender = settings.sender.lstrip("+")
        self._context = context
        self._clock = monotonic(context.reactor)
        self._notes = notes
        self._outbox = outbox
        self._matcher = matcher
        self._unmatched: dict[str, _Unmatched] = {}
        self._forms = dict(matcher.forms)
        self._added = Signal(context.reactor)
        self._warn_after = 0.0

    async def load(self) -> None:
        for key, note in (await self._notes.read(_PREFIX)).items():
            self._unmatched.setdefault(key, _Unmatched(FinalReceipt(**note)))
        self._added.set()

    async def take(self, delivery: Delivery) -> None:
        if (news := self._read(delivery)) is None:
            return
        if sms := self._matcher.take_recent(news):
            await self._report([sms], news)
            return
        submits = [
            submit
            for submit in self._outbox.open_submits
            if self._matcher.is_for(news, submit.address)
        ]
        deadline = self._clock.seconds() + _RESPONSE_SECONDS
        for submit in submits:
            if submit.is_open:
                await submit.ended.wait(deadline - self._clock.seconds())
        if any(submit.is_open for submit in submits) or not await self._apply(news):
            key = _PREFIX + digest(news.digest, news.at)
            self._unmatched[key] = _Unmatched(news, submits)
            if len(self._unmatched) > MAX_UNMATCHED:
                self._drop(next(iter(self._unmatched)))
            await self._notes.write(key, asdict(news))
            self._added.set()

    def _read(self, delivery: Delivery) -> FinalReceipt | None:
        report = receipt.read(delivery)
        if report.state not in _FINAL or not report.id:
            return None
        # The phone's number should be the source, but some SMSCs leave it where it was.
        numbers = [
            str(address)
            for address in (delivery.source, delivery.destination)
            if address.value and address.value.lstrip("+") != self._sender
        ]
        number = numbers[0] if numbers else ""
        cause = ""
        if report.state is not State.DELIVERED:
            code = f" (error {report.error})" if report.error.strip("0") else ""
            cause = (
                f"The SMSC reports the message as {report.state.name.lower()}{code}."
            )
        return FinalReceipt(
            id=report.id,
            place="option" if report.in_option else "text",
            as_given=report.as_given,
            number=number,
            progress=_FINAL[report.state],
            cause=cause,
            digest=digest(report.id, number, report.state.value, report.submitted),
            at=self._context.reactor.seconds(),
        )

    async def _apply(self, news: FinalReceipt) -> bool:
        try:
            parts = await self._matcher.match(news)
        except Undecided:
            self._warn_of_choice()
            return False
        if parts:
            await self._report(parts, news)
        return bool(parts)

    async def _report(self, parts: list[Sms], news: FinalReceipt) -> None:
        progress = Progress(news.progress)
        await self._outbox.report(parts, progress, news.cause, news.digest)

    def _warn_of_choice(self) -> None:
        if self._clock.seconds() >= self._warn_after:
            self._warn_after = self._clock.seconds() + UNMATCHED_SECONDS
            self._log.warn(
                'Carrier "{name}" has a receipt that may be for more than one page, '
                "and holds it back. If this goes on, set receipt_ids",
                name=self._context.name,
            )

    async def keep_trying(self) -> None:
        while True:
            await self._added.wait(_FIRST_DELAY if self._unmatched else None)
            try:
                await self._try_again()
            except CancelledError:
                raise
            except Exception as error:
                self._log.warn(
                    'Carrier "{name}" could not store a receipt: {error}',
                    name=self._context.name,
                    error=type(error).__name__,
                )
                await sleep(self._clock, _AFTER_FAILURE)

    async def _try_again(self) -> None:
        if self._forms != self._matcher.forms:
            self._forms = dict(self._matcher.forms)
            for held in self._unmatched.values():
                held.due = 0
        oldest = self._context.reactor.seconds() - UNMATCHED_SECONDS
        now = self._clock.seconds()
        for key, held in list(self._unmatched.items()):
            if held.due > now or any(submit.is_open for submit in held.submits):
                continue
            if await self._apply(held.news) or held.news.at < oldest:
                self._drop(key)
            held.due, held.delay = now + held.delay, min(held.delay * 2, 600)

    def _drop(self, key: str) -> None:
        self._unmatched.pop(key, None)
        self._notes.write_soon(key, None)
