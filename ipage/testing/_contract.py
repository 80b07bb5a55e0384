"""What every carrier must do, as checks that any test runner can await."""

import contextlib
from collections.abc import Awaitable, Callable, Mapping, Sequence
from enum import Enum, auto
from typing import Any

from attrs import frozen
from twisted.internet.defer import CancelledError, Deferred
from zope.interface import providedBy
from zope.interface.verify import verifyObject

from ipage.interfaces import (
    BadAddress,
    Callback,
    CarrierDown,
    DeliveryError,
    ICarrier,
    ICarrierType,
    MessageDeferred,
    MessageRefused,
    Sent,
)
from ipage.server.settings import secrets_in
from ipage.testing._bench import Bench
from ipage.timing import sleep

PATIENCE = 20
_HOSTILE = 'a\r\n.\r\nQUIT\r\n\r\nb\x1a\x04\x1b"<&>%41+{text}${text}\\z'


class Fault(Enum):
    """What a far side can be made to do with the next message."""

    REFUSE = auto()
    """Say that it will never take this message."""
    SILENCE = auto()
    """Never answer."""
    GARBLE = auto()
    """Answer with nonsense, without taking it."""
    DROP = auto()
    """Take it, and cut the connection before answering."""


@frozen(kw_only=True)
class FarSide:
    """
    A running simulator, and how a carrier reaches it.

    @ivar keys: The carrier type's own keys. Give it short time-outs.
    @ivar address: One that the simulator takes messages for.
    @ivar texts: Returns the text of each message that the simulator has taken.
    @ivar faults: For each fault that it can have, what arms that, for one message.
    @ivar deliver: For `TWO_WAY_CONTRACT`. Has the last message that the simulator took
        reach its device. If the far side would then call back, it returns that
        `Callback`, and the check passes it on. It may be async.
    @ivar reply: Likewise, has that message answered with the text that it is given.
        For an `IInteractiveCarrier` it is the next message that is answered.
    @ivar forge: Given such a `Callback`, returns what someone who lacks the far side's
        secret could make of it.
    """

    carrier_type: ICarrierType
    keys: Mapping[str, Any]
    address: str
    texts: Callable[[], list[str]]
    faults: Mapping[Fault, Callable[[], object]]
    devices: Sequence[Mapping[str, Any]] = ()
    deliver: Callable[[], object] | None = None
    reply: Callable[[str], object] | None = None
    forge: Callable[[Callback], Callback] | None = None


Check = Callable[[Any, FarSide], Awaitable[None]]


def expect(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def _bench(reactor: Any, far: FarSide) -> Bench:
    return Bench(reactor, far.carrier_type, far.keys, devices=far.devices)


async def _attempt(
    bench: Bench, far: FarSide, text: str, **details: Any
) -> Sent | DeliveryError:
    sending = Deferred.fromCoroutine(bench.send(far.address, text, **details))
    try:
        return await sending.addTimeout(PATIENCE, bench.reactor)
    except DeliveryError as error:
        expect(error.cause, "A failure must name its cause")
        for secret in secrets_in(bench.settings):
            expect(secret.value not in error.cause, "A cause gave a secret away")
        return error


async def deliver(bench: Bench, far: FarSide, text: str, **details: Any) -> Sent:
    """Retry as the server would: a carrier may take a moment to start or recover."""
    deadline = bench.reactor.seconds() + PATIENCE
    while not isinstance(outcome := await _attempt(bench, far, text, **details), Sent):
        expect(not isinstance(outcome, MessageRefused), f"Refused: {outcome}")
        expect(bench.reactor.seconds() < deadline, f"Still failing: {outcome}")
        await sleep(bench.reactor, 0.05)
    return outcome


async def provides_what_it_claims(reactor: Any, far: FarSide) -> None:
    verifyObject(ICarrierType, far.carrier_type)
    async with _bench(reactor, far) as bench:
        for interface in {ICarrier, *providedBy(bench.carrier)}:
            verifyObject(interface, bench.carrier)
        expect(bench.carrier.concurrency >= 1, "concurrency must be at least 1")


async def checking_and_spelling_twice_changes_nothing(
    reactor: Any, far: FarSide
) -> None:
    async with _bench(reactor, far) as bench:
        carrier = bench.carrier
        for text in ("", "5 µg café 火 🔥", _HOSTILE):
            spelled = carrier.spell(text)
            expect(carrier.spell(spelled) == spelled, f"{text!r} was spelled twice")
        good = carrier.check_address(far.address)
        expect(carrier.check_address(good) == good, "An address kept changing")
        with contextlib.suppress(BadAddress):
            carrier.check_address(_HOSTILE)


async def a_message_arrives_once(reactor: Any, far: FarSide) -> None:
    async with _bench(reactor, far) as bench:
        for text in ("Bed 4 needs help", "Second"):
            await deliver(bench, far, text)
    expect(far.texts() == ["Bed 4 needs help", "Second"], f"It took {far.texts()}")


async def text_stays_text(reactor: Any, far: FarSide) -> None:
    async with _bench(reactor, far) as bench:
        await deliver(bench, far, _HOSTILE)
    expect(len(far.texts()) == 1, f"It took {far.texts()}")
    for piece in ("QUIT", '"<&>%41+{text}${text}\\z'):
        expect(piece in far.texts()[0], f"{piece!r} is not in {far.texts()[0]!r}")


def _surviving(fault: Fault, *expected: type[DeliveryError]) -> Check:
    async def check(reactor: Any, far: FarSide) -> None:
        async with _bench(reactor, far) as bench:
            await deliver(bench, far, "before")
            if fault in far.faults:
                far.faults[fault]()
                outcome = await _attempt(bench, far, "during")
                taken = far.texts().count("during")
                if isinstance(outcome, Sent) and fault is not Fault.REFUSE:
                    # It tried again by itself, which it must own up to.
                    expect(
                        taken == 1 or (taken and outcome.possible_duplicate),
                        "Sent, it said",
                    )
                else:
                    expect(isinstance(outcome, expected), f"It gave {outcome!r}")
                    doubt = isinstance(outcome, DeliveryError) and outcome.in_doubt
                    expect(doubt or not taken, "It got through, but is not in doubt")
            await deliver(bench, far, "after")
        expect(far.texts().count("after") == 1, f"It took {far.texts()}")

    check.__name__ = f"it_survives_{fault.name.lower()}"
    return check


async def a_send_can_be_cancelled(reactor: Any, far: FarSide) -> None:
    async with _bench(reactor, far) as bench:
        await deliver(bench, far, "before")
        far.faults.get(Fault.SILENCE, list)()
        sending = Deferred.fromCoroutine(bench.send(far.address, "during"))
        await sleep(reactor, 0.05)
        sending.cancel()
        with contextlib.suppress(CancelledError, DeliveryError):
            await sending.addTimeout(PATIENCE, reactor)
        await deliver(bench, far, "after")
    expect("after" in far.texts(), f"It took {far.texts()}")


CONTRACT: tuple[Check, ...] = (
    provides_what_it_claims,
    checking_and_spelling_twice_changes_nothing,
    a_message_arrives_once,
    text_stays_text,
    _surviving(Fault.REFUSE, MessageRefused),
    _surviving(Fault.SILENCE, CarrierDown, MessageDeferred),
    _surviving(Fault.GARBLE, CarrierDown, MessageDeferred),
    _surviving(Fault.DROP, CarrierDown, MessageDeferred),
    a_send_can_be_cancelled,
)
