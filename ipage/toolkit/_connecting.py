"""Connecting a protocol to an endpoint, within a time."""

from typing import Any

from twisted.internet.interfaces import IStreamClientEndpoint
from twisted.internet.protocol import Protocol

from ipage.interfaces import CarrierDown, Result, Scope
from ipage.timing import connect_within


def cannot_connect(peer: str, why: str) -> CarrierDown:
    cause = f"Cannot connect to {peer}: {why}."
    return CarrierDown(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER)


async def connect(
    reactor: Any,
    endpoint: IStreamClientEndpoint,
    protocol: Protocol,
    *,
    timeout: float,
    peer: str = "the server",
) -> None:
    """
    @param peer: What to call the far side in a cause.
    @raise CarrierDown: With the scope of the carrier, and nothing left open. Its
        `__cause__` says only why.
    """
    try:
        await connect_within(reactor, timeout, endpoint, protocol)
    except ConnectionError as error:
        raise cannot_connect(peer, str(error)) from error
