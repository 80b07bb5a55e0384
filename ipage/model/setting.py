"""Types that, as annotations in a settings class, say how a key is read."""

import ipaddress
from collections.abc import Iterable
from typing import NewType

from attrs import field, frozen

ClientEndpoint = NewType("ClientEndpoint", str)
ServerEndpoint = NewType("ServerEndpoint", str)
DeviceName = NewType("DeviceName", str)
CarrierName = NewType("CarrierName", str)
Recipient = NewType("Recipient", str)


@frozen
class Network:
    """An address, or a block such as ``10.1.0.0/16``."""

    addresses: ipaddress.IPv4Network | ipaddress.IPv6Network

    @classmethod
    def read(cls, text: str) -> "Network":
        return cls(ipaddress.ip_network(text, strict=False))


def allows(networks: Iterable[Network] | None, client: str) -> bool:
    """A UNIX socket's clients, who have no address, are let in by its mode."""
    if networks is None or not client:
        return True
    address = ipaddress.ip_address(client)
    return any(address in network.addresses for network in networks)


@frozen
class Secret:
    """A setting that may also be given as ``KEY_file``, and is never shown."""

    value: str = field(repr=False)

    def hide_in(self, text: str) -> str:
        """Mask this secret in text from a peer that may have echoed it."""
        return hide([self.value], text)


def hide(secrets: Iterable[str], text: str) -> str:
    """Mask each of these. The longest goes first, since it may hold another."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


class SettingError(ValueError):
    """Raised by a settings class to blame one key."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key
