"""
A change to an object or an account in words, for the audit log.

The words come from the fields of its class, so a new field needs nothing here unless
it names an object, or holds a message's text, under a name that is not listed below.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from enum import Enum
from typing import Any

import attrs
from attrs import frozen

from ipage.model.account import ALL_PERMISSIONS, Account, Permission
from ipage.model.codes import label
from ipage.model.directory import MEMBER_FIELDS, Entry
from ipage.model.refusal import printable
from ipage.store import audit
from ipage.store.transaction import Transaction

_OBJECT_IDS = {*MEMBER_FIELDS, "members", "member", "to", "default", "contact_id"}
_MESSAGE_TEXT = {"text", "subject", "search"}
# What the server keeps for itself.
_UNTOLD = {"id", "owner", "login_generation"}
_PEOPLES_WORDS = {"system": "shared", "overrides": "cover"}


def differences(old: attrs.AttrsInstance, new: attrs.AttrsInstance) -> list[str]:
    """The names of the fields that differ."""
    names = [field.name for field in attrs.fields(type(old)) if field.eq]
    return [name for name in names if getattr(old, name) != getattr(new, name)]


def field_in_words(name: str) -> str:
    plain = name.replace("_ids", "s").removesuffix("_id").replace("_", " ")
    return _PEOPLES_WORDS.get(name, plain)


def permissions_in_words(permissions: Permission) -> str:
    if permissions == ALL_PERMISSIONS:
        return "every permission"
    return ", ".join(map(label, permissions)) or "no permissions"


def quoted(text: str) -> str:
    """Whole, and such that it cannot pass for the words around it."""
    return '"{}"'.format(printable(text.replace("\\", "\\\\").replace('"', '\\"')))


def _is_withheld(field: "attrs.Attribute[Any]") -> bool:
    """A secret is known by its being kept out of the class's repr."""
    return not field.repr or field.name in _MESSAGE_TEXT


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Enum)


@frozen
class Wording:
    """@ivar names: Of shared objects, by id. Any other object is only a number."""

    names: Mapping[int, str]
    carrier_name: Callable[[int], str] = str

    @classmethod
    def about(
        cls,
        tx: Transaction,
        *values: Entry | Account,
        carrier_name: Callable[[int], str] = str,
    ) -> "Wording":
        ids: set[int] = set()
        for value in values:
            if isinstance(value, Entry):
                ids |= value.references()
            elif value.contact_id:
                ids.add(value.contact_id)
        return cls(audit.shared_names(tx, ids), carrier_name)

    def contents(self, value: Any, *, without: Iterable[str] = ()) -> list[str]:
        """A phrase for each field that is not at its default."""
        left_out = {"name", "system", *_UNTOLD, *without}
        return [
            f"{field_in_words(field.name)} {self._value(field.name, held)}"
            for field in attrs.fields(type(value))
            if field.eq and field.name not in left_out and not _is_withheld(field)
            if (held := getattr(value, field.name)) != field.default
        ]

    def changes(self, old: Any, new: Any) -> Iterator[str]:
        fields = attrs.fields_dict(type(old))
        for name in differences(old, new):
            before, after = getattr(old, name), getattr(new, name)
            words = field_in_words(name)
            if name in _UNTOLD:
                continue
            if _is_withheld(fields[name]):
                yield f"{words} (not logged)"
            elif _is_list(before) and _is_list(after):
                yield from self._list_changes(name, list(before), list(after))
            else:
                was, now = self._value(name, before), self._value(name, after)
                yield f"{words} from {was} to {now}"

    def account_changes(self, old: Account, new: Account) -> Iterator[str]:
        if new.enabled != old.enabled:
            yield "enabled it" if new.enabled else "disabled it"
        if granted := new.permissions & ~old.permissions:
            yield f"granted {permissions_in_words(granted)}"
        if revoked := old.permissions & ~new.permissions:
            yield f"revoked {permissions_in_words(revoked)}"
        told = attrs.evolve(
            old,
            enabled=new.enabled,
            permissions=new.permissions,
            password_hash=new.password_hash,
        )
        yield from (f"set {change}" for change in self.changes(told, new))

    def account_contents(self, account: Account) -> str:
        rights = permissions_in_words(account.permissions)
        return "; ".join([rights, *self.contents(account, without=["permissions"])])

    def _list_changes(self, name: str, old: list[Any], new: list[Any]) -> Iterator[str]:
        words = field_in_words(name)
        added, removed = _only_in(new, old), _only_in(old, new)
        if added:
            yield f"{words} added {self._value(name, added)}"
        if removed:
            yield f"{words} removed {self._value(name, removed)}"
        # A roster sorts itself. Other lists are taken in turn, so order is a value.
        if name != "roster" and new != _only_in(old, removed) + added:
            was, now = self._value(name, old), self._value(name, new)
            yield f"order of {words} from {was} to {now}"

    def _value(self, name: str, value: Any) -> str:
        if value is None:
            return "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Enum):
            return label(value)
        if isinstance(value, str):
            return quoted(value)
        if isinstance(value, datetime):
            return value.isoformat(" ", "seconds" if value.second else "minutes")
        if attrs.has(type(value)):
            return f"({', '.join(self._parts(value))})"
        if _is_list(value):
            return ", ".join(self._value(name, item) for item in value) or "none"
        if name in _OBJECT_IDS:
            return self._object(value)
        if "carrier_id" in name:
            return quoted(self.carrier_name(value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    def _parts(self, record: Any) -> Iterator[str]:
        for field in attrs.fields(type(record)):
            value = getattr(record, field.name)
            if value not in (None, "") and not _is_withheld(field):
                yield f"{field_in_words(field.name)} {self._value(field.name, value)}"

    def _object(self, id: int) -> str:
        if id in self.names:
            return quoted(self.names[id])
        return f"#{id}" if id else "nobody"


def _only_in(these: list[Any], those: list[Any]) -> list[Any]:
    """In order. A rota may have a member twice, so each one cancels only one."""
    unmatched, left = Counter(those), []
    for item in these:
        if unmatched[item]:
            unmatched[item] -= 1
        else:
            left.append(item)
    return left
