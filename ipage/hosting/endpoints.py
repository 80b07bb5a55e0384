"""Client endpoints that reach every address of a host, IPv6 as well as IPv4."""

from typing import Any

from twisted.internet.abstract import isIPAddress, isIPv6Address
from twisted.internet.endpoints import (
    HostnameEndpoint,
    SSL4ClientEndpoint,
    TCP4ClientEndpoint,
    TCP6ClientEndpoint,
    clientFromString,
    wrapClientTLS,
)
from twisted.internet.interfaces import IStreamClientEndpoint


def client_endpoint(reactor: Any, description: str) -> IStreamClientEndpoint:
    """Twisted's own ``tcp:`` and ``ssl:`` try one IPv4 address; ``tls:`` tries all."""
    # A parser of our own might find another host than the one that was checked.
    endpoint: IStreamClientEndpoint = clientFromString(reactor, description)
    if isinstance(endpoint, TCP4ClientEndpoint):
        return _every_address(reactor, endpoint)
    if isinstance(endpoint, SSL4ClientEndpoint):
        plain = _every_address(reactor, endpoint)
        return wrapClientTLS(endpoint._sslContextFactory, plain)
    return endpoint


def _every_address(reactor: Any, parsed: Any) -> IStreamClientEndpoint:
    arguments = (
        reactor,
        parsed._host,
        parsed._port,
        parsed._timeout,
        parsed._bindAddress,
    )
    # An address needs no resolver, and so never waits for one of its threads.
    if isIPAddress(parsed._host):
        return TCP4ClientEndpoint(*arguments)
    if isIPv6Address(parsed._host):
        return TCP6ClientEndpoint(*arguments)
    return _AnyHostnameEndpoint(*arguments)


class _AnyHostnameEndpoint(HostnameEndpoint):
    """Takes any name that the resolver does. Twisted refuses ``ward_4``, say."""

    @staticmethod
    def _hostAsBytesAndText(host: Any) -> tuple[bool, bytes, str]:
        try:
            return False, host.encode("idna"), host
        except UnicodeError:
            return HostnameEndpoint._hostAsBytesAndText(host)
