"""Connecting a protocol of the plugin's own."""

from typing import Any

from twisted.internet.interfaces import IStreamClientEndpoint
from twisted.internet.protocol import Protocol

from ipage.interfaces import CarrierDown, Result, Scope
from ipage.timing import connect_within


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
    @raise CarrierDown: With the scope of the carrier, and nothing left open.
    """
    try:
        await connect_within(reactor, timeout, endpoint, protocol)
    except ConnectionError as error:
        cause = f"Cannot connect to {peer}: {error}."
        raise CarrierDown(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER) from None
