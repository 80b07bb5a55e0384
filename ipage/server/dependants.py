"""The one list of the accounts and recipients that the configuration names."""

import typing
from collections.abc import Iterator
from typing import Any

import attrs

from ipage.model.codes import Priority
from ipage.model.dependants import Configured
from ipage.model.hints import field_types, item_type
from ipage.model.setting import Recipient
from ipage.server.config import Config, ListenerConfig
from ipage.server.config_places import Place


def configured(config: Config) -> tuple[Configured, ...]:
    return tuple(user for user, _, _ in with_places(config))


def with_places(config: Config) -> Iterator[tuple[Configured, Place, str]]:
    """
    Each with its table, and the key to blame if there is one.

    A new table that pages is protected, checked and shown by being added here.
    """
    if watchdog := config.server.watchdog:
        user = Configured(
            title="the watchdog",
            table="[server.watchdog]",
            account=watchdog.account,
            recipients=watchdog.to,
            priority=watchdog.priority,
            is_essential=True,
        )
        yield user, config.server_place, "watchdog"
    for listener in config.listeners:
        for user in _of_listener(listener):
            yield user, listener.place, ""
    for rule, place in zip(config.rules, config.rule_places, strict=True):
        if rule.account and (rule.to or rule.resolve):
            user = Configured(
                title=rule.title,
                table=place.title,
                account=rule.account,
                recipients=rule.to or (),
                priority=rule.priority or Priority.NORMAL,
            )
            yield user, place, "to" if rule.to else ""
        elif rule.heartbeat:
            user = Configured(
                title=rule.title, table=place.title, account="", beats=rule.heartbeat
            )
            yield user, place, ""


def _of_listener(listener: ListenerConfig) -> Iterator[Configured]:
    """One for each priority at which it pages the recipients in its settings."""
    for host in getattr(listener.settings, "wctp_host", ()):
        yield Configured(
            title="a WCTP host",
            table=listener.place.title,
            account=host.account,
        )
    account = listener.account
    if account is None:
        return
    by_priority: dict[Priority, dict[str, None]] = {}
    for priority, recipient in _recipients(listener.settings, Priority.NORMAL):
        by_priority.setdefault(priority, {})[recipient] = None
    for priority, recipients in (by_priority or {Priority.NORMAL: {}}).items():
        yield Configured(
            title=f"the {listener.type} listener",
            table=listener.place.title,
            account=account,
            recipients=tuple(recipients),
            priority=priority,
            carrier=listener.carrier,
        )


def _recipients(settings: Any, priority: Priority) -> Iterator[tuple[Priority, str]]:
    """Every value whose type is `Recipient`, in nested tables too."""
    if not attrs.has(type(settings)):
        return
    own = getattr(settings, "priority", None)
    priority = own if isinstance(own, Priority) else priority
    for key, hint in field_types(type(settings)).items():
        value = getattr(settings, key)
        if isinstance(value, dict):
            value, hint = tuple(value.values()), typing.get_args(hint)[-1]
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, str) and Recipient in (hint, item_type(hint)):
                yield priority, item
            else:
                yield from _recipients(item, priority)
