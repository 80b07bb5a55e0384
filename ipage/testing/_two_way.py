"""What a carrier that takes receipts, replies or callbacks must do, as checks."""

import contextlib
import inspect
import re
from collections.abc import AsyncIterator, Callable
from typing import Any

from attrs import define, field
from twisted.internet.defer import Deferred, TimeoutError

from ipage.interfaces import (
    Callback,
    CallbackAnswer,
    CarrierDown,
    DeliveryError,
    ICallbackCarrier,
    IInteractiveCarrier,
    Incoming,
    IPollingCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    MessageDeferred,
    Outstanding,
    Progress,
    Question,
    Receipt,
)
from ipage.testing._bench import Bench, MemoryMailroom
from ipage.testing._contract import PATIENCE, Check, FarSide, deliver, expect
from ipage.timing import sleep

_QUESTION = Question(("Yes", "No"))
_NONSENSE = [
    Callback("GET", {}),
    Callback("POST", {}, b"\xff\x00{"),
    Callback("POST", {"id": b"\xff"}, b"[]", path="no/such/thing"),
    Callback("PUT", {}, b"{}", headers={"Content-Type": "application/json"}),
]


class _Mailroom(MemoryMailroom):
    """Can refuse news while it still keeps notes, so that it is news that fails."""

    full = False
    refusals = 0

    def _refuse_if_full(self) -> None:
        if self.full:
            self.refusals += 1
            raise OSError("The disk is full")

    async def receipt(self, receipt: Receipt) -> None:
        self._refuse_if_full()
        await super().receipt(receipt)

    async def incoming(self, message: Incoming) -> None:
        self._refuse_if_full()
        await super().incoming(message)


@define
class _Server:
    """
    Does for a carrier what the server does: sends, polls and passes callbacks on.

    @ivar callback: The far side's last, which it repeats until it is taken.
    """

    reactor: Any
    far: FarSide
    mailroom: _Mailroom = field(factory=_Mailroom)
    sent: list[Outstanding] = field(factory=list)
    bench: Bench = field(init=False)
    callback: Callback | None = None
    _callback_taken: bool = False
    _polls_answered: int = 0

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        far = self.far
        self.bench = Bench(
            self.reactor,
            far.carrier_type,
            far.keys,
            devices=far.devices,
            mailroom=self.mailroom,
        )
        async with self.bench:
            yield

    @property
    def carrier(self) -> Any:
        return self.bench.carrier

    async def send(self, text: str, question: Question | None = None) -> Outstanding:
        details = {"message_id": len(self.sent) + 1, "question": question}
        sent = await deliver(self.bench, self.far, text, wants_receipt=True, **details)
        page = Outstanding(
            reference=sent.reference,
            address=self.carrier.check_address(self.far.address),
            sent_at=self.reactor.seconds(),
            delivered=sent.delivered,
            question=question,
        )
        if page.reference:
            is_new = all(page.reference != other.reference for other in self.sent)
            expect(is_new, f"Two messages have the reference {page.reference!r}")
        self.sent.append(page)
        return page

    async def have_far_side(self, act: Callable[..., object], *args: str) -> None:
        made = act(*args)
        made = await made if inspect.isawaitable(made) else made
        self.callback = made if isinstance(made, Callback) else None
        self._callback_taken = False
        if self.callback is not None:
            takes_callbacks = ICallbackCarrier.providedBy(self.carrier)
            expect(takes_callbacks, "To take callbacks, it must be an ICallbackCarrier")

    async def call_back(self, request: Callback) -> int:
        try:
            answer = await self._soon(self.carrier.callback, request)
        except Exception as error:
            if self.mailroom.full and not isinstance(error, AssertionError):
                return 503
            raise AssertionError(f"callback raised {error!r}") from error
        expect(isinstance(answer, CallbackAnswer), f"callback returned {answer!r}")
        return int(answer.status)

    async def poll(self) -> None:
        if not IPollingCarrier.providedBy(self.carrier):
            return
        self._polls_answered = self.mailroom.polls_asked
        ended = {"", *(r.reference for r in self.mailroom.receipts if r.final)}
        awaited = [page for page in self.sent if page.reference not in ended]
        with contextlib.suppress(Exception if self.mailroom.full else DeliveryError):
            await self._soon(self.carrier.poll, awaited)

    async def until(self, condition: Callable[[], object], complaint: str) -> None:
        """A callback must work with no poll, unless it asks for one or has failed."""
        deadline = self.reactor.seconds() + PATIENCE
        while True:
            if self.callback and not self._callback_taken:
                status = await self.call_back(self.callback)
                self._callback_taken = status < 300
                expect(
                    self._callback_taken or self.mailroom.full,
                    f"The far side's callback was answered with {status}",
                )
            asked = self.mailroom.polls_asked > self._polls_answered
            if not self.callback or asked or self.mailroom.refusals:
                await self.poll()
            if condition():
                return
            expect(
                not self.callback or IPollingCarrier.providedBy(self.carrier),
                f"{complaint} when its callback was answered",
            )
            expect(self.reactor.seconds() < deadline, complaint)
            await sleep(self.reactor, 0.05)

    async def hear_again(self) -> None:
        if self.callback is not None:
            status = await self.call_back(self.callback)
            expect(status < 300, f"A repeated callback was answered with {status}")
        await self.poll()

    async def _soon(self, method: Callable[[Any], Any], argument: object) -> Any:
        async def call() -> Any:
            return await method(argument)

        try:
            running = Deferred.fromCoroutine(call())
            return await running.addTimeout(PATIENCE, self.reactor)
        except TimeoutError:
            raise AssertionError(f"{method.__name__} did not finish") from None


class _Receipts:
    name, interface, hook = "receipt", IReceiptCarrier, "deliver"

    def __init__(self, server: _Server) -> None:
        self._server = server

    async def send(self) -> Outstanding:
        page = await self._server.send("Bed 4 needs help")
        expect(page.reference, "Sent has no reference, so no receipt can be matched")
        return page

    async def cause(self) -> None:
        assert self._server.far.deliver is not None
        await self._server.have_far_side(self._server.far.deliver)

    def stored(self) -> set[str]:
        arrived = (Progress.DELIVERED, Progress.READ)
        receipts = self._server.mailroom.receipts
        return {r.reference for r in receipts if r.progress in arrived}

    def check(self, page: Outstanding, new: set[str]) -> None:
        expect(
            new == {page.reference},
            f"{page.reference!r} was delivered, but receipts came for {sorted(new)}",
        )


class _Replies:
    name, interface, hook = "reply", IReplyCarrier, "reply"

    def __init__(self, server: _Server) -> None:
        self._server = server

    async def send(self) -> Outstanding:
        if not self._server.carrier.native_choices:
            return await self._server.send("Can you come? Reply Yes or No")
        page = await self._server.send("Can you come?", _QUESTION)
        expect(page.reference, "With native choices, Sent must have a reference")
        return page

    async def cause(self) -> None:
        assert self._server.far.reply is not None
        await self._server.have_far_side(self._server.far.reply, "Yes")

    def stored(self) -> set[str]:
        return set(self._server.mailroom.messages)

    def check(self, page: Outstanding, new: set[str]) -> None:
        expect(len(new) == 1, f"One reply was stored under the keys {sorted(new)}")
        reply = self._server.mailroom.messages[min(new)]
        expect(reply.key, "A reply must have a key")
        said = reply.text if reply.choice is None else f"choice {reply.choice}"
        expect(said in ("Yes", "choice 0"), f'The reply "Yes" came as {said!r}')
        if page.question or reply.reference:
            expect(
                reply.reference == page.reference,
                f"The reply to {page.reference!r} has reference {reply.reference!r}",
            )
        else:
            expect(
                _ending(reply.sender) == _ending(page.address),
                f"The reply from {page.address!r} has the sender {reply.sender!r}",
            )


_News = _Receipts | _Replies


def _ending(address: str) -> str:
    """The same for a number's national and international forms."""
    return re.sub(r"\W", "", address).casefold()[-7:]


def _news_of(server: _Server) -> list[_News]:
    """Each kind that the carrier says it brings."""
    kinds: list[_News] = [_Receipts(server), _Replies(server)]
    for news in kinds:
        claimed = bool(news.interface.providedBy(server.carrier))
        name, hook = news.interface.__name__, f"FarSide.{news.hook}"
        if getattr(server.far, news.hook) is None:
            expect(not claimed, f"It is an {name}, so {hook} is needed")
        else:
            expect(claimed, f"{hook} is given, but it is not an {name}")
    return [news for news in kinds if news.interface.providedBy(server.carrier)]


async def _await_news(
    server: _Server, news: _News, page: Outstanding, before: set[str]
) -> None:
    await server.until(lambda: news.stored() - before, f"No new {news.name} was stored")
    await server.hear_again()
    news.check(page, news.stored() - before)


async def _ask_in_a_call(server: _Server) -> None:
    """For an interactive carrier, whose reply comes before its send ends."""
    news = _Replies(server)
    before = news.stored()
    await news.cause()
    page = await news.send()
    new = news.stored() - before
    expect(new, "No new reply was stored before the send ended")
    news.check(page, new)
    named = server.mailroom.messages[min(new)].message_id
    expect(named == len(server.sent), f"The reply has the message_id {named}")


async def _lose_an_answer_in_a_call(server: _Server) -> None:
    """The person cannot repeat it by themselves, so the send must fail."""
    server.mailroom.full = True
    await _Replies(server).cause()
    with contextlib.suppress(MessageDeferred, CarrierDown):
        sending = server.bench.send(server.far.address, "Well?", question=_QUESTION)
        await Deferred.fromCoroutine(sending).addTimeout(PATIENCE, server.reactor)
        expect(False, "It was sent, though its reply could not be stored")
    expect(server.mailroom.refusals, "No reply was offered")
    server.mailroom.full = False


def _comes_in_a_call(server: _Server, news: _News) -> bool:
    return isinstance(news, _Replies) and IInteractiveCarrier.providedBy(server.carrier)


def _checks_of(kind: type[_News]) -> list[Check]:
    async def is_matched_and_stored_once(server: _Server, news: _News) -> None:
        if _comes_in_a_call(server, news):
            await _ask_in_a_call(server)
            await _ask_in_a_call(server)
            return
        # The first is never heard of. The others differ only in what they are about.
        await news.send()
        await server.poll()
        expect(not news.stored(), f"A {news.name} came before the far side had one")
        for _ in range(2):
            page, before = await news.send(), news.stored()
            await news.cause()
            await _await_news(server, news, page, before)

    async def outlives_a_full_disk(server: _Server, news: _News) -> None:
        if _comes_in_a_call(server, news):
            await _lose_an_answer_in_a_call(server)
            await _ask_in_a_call(server)
            return
        page, mailroom = await news.send(), server.mailroom
        mailroom.full = True
        await news.cause()
        await server.until(lambda: mailroom.refusals, f"No {news.name} was offered")
        mailroom.full = False
        await _await_news(server, news, page, set())

    def as_check(steps: Any) -> Check:
        async def check(reactor: Any, far: FarSide) -> None:
            server = _Server(reactor, far)
            async with server.running():
                for news in _news_of(server):
                    if isinstance(news, kind):
                        await steps(server, news)

        check.__name__ = f"a_{kind.name}_{steps.__name__}"
        return check

    async def outlives_a_restart(reactor: Any, far: FarSide) -> None:
        server = _Server(reactor, far)
        async with server.running():
            news = next((n for n in _news_of(server) if isinstance(n, kind)), None)
            if news is None:
                return
            if in_a_call := _comes_in_a_call(server, news):
                await _ask_in_a_call(server)
            else:
                page = await news.send()
        async with server.running():
            if in_a_call:
                await _ask_in_a_call(server)
                return
            await news.cause()
            await _await_news(server, news, page, set())

    outlives_a_restart.__name__ = f"a_{kind.name}_outlives_a_restart"
    return [
        as_check(is_matched_and_stored_once),
        as_check(outlives_a_full_disk),
        outlives_a_restart,
    ]


async def it_says_what_comes_back(reactor: Any, far: FarSide) -> None:
    server = _Server(reactor, far)
    async with server.running():
        expect(
            _news_of(server) or ICallbackCarrier.providedBy(server.carrier),
            "It is no IReceiptCarrier, IReplyCarrier or ICallbackCarrier",
        )


async def a_bad_callback_is_answered_and_changes_nothing(
    reactor: Any, far: FarSide
) -> None:
    server = _Server(reactor, far)
    async with server.running():
        if not ICallbackCarrier.providedBy(server.carrier):
            return
        mailroom = server.mailroom
        for request in _NONSENSE:
            await server.call_back(request)
        expect(not (mailroom.receipts or mailroom.messages), "Nonsense was stored")
        forgeries, kinds = [], _news_of(server)
        for news in kinds:
            await news.send()
            await news.cause()
            if server.callback is not None:
                if far.forge is None:
                    raise AssertionError("It takes callbacks: FarSide.forge is needed")
                forgeries.append(far.forge(server.callback))
        expect(
            forgeries or not kinds,
            "It takes callbacks: FarSide.deliver or FarSide.reply must return one",
        )
        before = len(mailroom.receipts), len(mailroom.messages)
        for request in forgeries:
            await server.call_back(request)
        after = len(mailroom.receipts), len(mailroom.messages)
        expect(after == before, "What a forged callback brought was stored")


TWO_WAY_CONTRACT: tuple[Check, ...] = (
    it_says_what_comes_back,
    *_checks_of(_Receipts),
    *_checks_of(_Replies),
    a_bad_callback_is_answered_and_changes_nothing,
)
