"""The SNMP listener's keys, and which of its rules a trap falls under."""

import hmac
import ipaddress
from collections.abc import Callable
from typing import Any

from attrs import field, frozen
from attrs.validators import ge, le, optional

from ipage.interfaces import Network, Priority, Recipient, Secret, SettingError
from ipage.model.order import MAX_RECIPIENTS
from ipage.model.setting import allows
from ipage.toolkit import quote
from ipage.wire.snmp import oids, wording


def _checked_by(check: Callable[[Any], object]) -> Any:
    return optional(lambda _settings, _field, value: check(value))


def _check_filled(value: object) -> None:
    if not value:
        raise ValueError("must not be empty")


def _check_communities(communities: tuple[Secret, ...]) -> None:
    _check_filled(communities and all(community.value for community in communities))


def _check_recipients(names: tuple[str, ...]) -> None:
    if not (0 < len(names) <= MAX_RECIPIENTS and all(map(str.strip, names))):
        raise ValueError(f"must name 1 to {MAX_RECIPIENTS} recipients")


def _check_interface(text: str) -> None:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        cause = f'must be an IP address, such as "0.0.0.0" or "::", not {quote(text)}'
        raise ValueError(cause) from None


def _check_encoding(name: str) -> None:
    try:
        b"\xff".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(
            f'{quote(name)} is not an encoding, such as "cp1251"'
        ) from None


def _trap_oids(names: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return names and tuple(oids.parse(each, oids.GENERIC_TRAPS) for each in names)


@frozen(kw_only=True)
class Rule:
    """What it does not give is the listener's."""

    source: tuple[Network, ...] | None = field(
        default=None, validator=_checked_by(_check_filled)
    )
    trap: tuple[str, ...] | None = field(
        default=None, converter=_trap_oids, validator=_checked_by(_check_filled)
    )
    to: tuple[Recipient, ...] | None = field(
        default=None, validator=_checked_by(_check_recipients)
    )
    priority: Priority | None = None
    text: str | None = field(default=None, validator=_checked_by(wording.check))
    ignore: bool = False

    def __attrs_post_init__(self) -> None:
        if self.ignore and (self.to or self.priority or self.text):
            raise SettingError("ignore", "cannot go with to, priority or text")

    def matches(self, source: str, oid: str) -> bool:
        wanted = self.trap is None or any(oids.under(oid, each) for each in self.trap)
        return wanted and allows(self.source, source)


@frozen(kw_only=True)
class SnmpSettings:
    port: int = field(validator=[ge(1), le(0xFFFF)])
    community: tuple[Secret, ...] = field(validator=_checked_by(_check_communities))
    to: tuple[Recipient, ...] = field(validator=_checked_by(_check_recipients))
    interface: str = field(default="127.0.0.1", validator=_checked_by(_check_interface))
    allow: tuple[Network, ...] | None = None
    priority: Priority = Priority.NORMAL
    text: str | None = field(default=None, validator=_checked_by(wording.check))
    encoding: str | None = field(default=None, validator=_checked_by(_check_encoding))
    rule: tuple[Rule, ...] = ()

    def hears(self, community: bytes) -> bool:
        return any(
            hmac.compare_digest(community, known.value.encode())
            for known in self.community
        )

    def rule_for(self, source: str, oid: str) -> Rule:
        """The first that matches, or one that changes nothing."""
        return next((each for each in self.rule if each.matches(source, oid)), Rule())
