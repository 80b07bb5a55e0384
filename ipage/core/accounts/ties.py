"""The tie between an account and the shared contact of the person who uses it."""

import re

from attrs import evolve

from ipage.core import audit
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.audit import Topic
from ipage.model.directory import Contact, Entry
from ipage.model.refusal import Refusal, quote
from ipage.store import accounts, objects
from ipage.store.transaction import Transaction

_ID = re.compile(r"#([0-9]{1,18})")
_OWNS_NOTHING = Account(name="")


def shared_contact(tx: Transaction, id: int | None) -> Contact | None:
    contact = objects.by_id(tx, Contact, id) if id else None
    return contact if contact and contact.system else None


def contact_name(tx: Transaction, account: Account) -> str | None:
    contact = shared_contact(tx, account.contact_id)
    return contact.name if contact else None


def id_of(tx: Transaction, name: str) -> int | None:
    """
    Find a contact to tie an account to, by its name or ``#id``. No name is no contact.

    Not a private one: its owner could point it at anybody, and nobody else pages it.
    """
    if not (name := name.strip()):
        return None
    id = _ID.fullmatch(name)
    if id and (contact := shared_contact(tx, int(id[1]))):
        return contact.id
    found = objects.named(tx, [Contact], name, _OWNS_NOTHING)
    if not found:
        raise Refusal(
            f"There is no shared contact {quote(name)}. "
            "A private one must be shared before an account can be tied to it."
        )
    if len(found) > 1:
        ids = ", ".join(f"#{contact.id}" for contact in found[:10])
        raise Refusal(f"{quote(name)} is ambiguous. Give one of: {ids}.")
    return found[0].id


def release(request: Request, entry: Entry) -> None:
    """Untie the accounts of a contact that is leaving the shared directory."""
    if not (isinstance(entry, Contact) and entry.system):
        return
    for account in accounts.tied_to(request.tx, entry.id):
        accounts.update(request.tx, evolve(account, contact_id=None))
        summary = f'Untied account "{account.name}" from {audit.title(entry)}'
        audit.record(request.tx, request.author, Topic.ACCOUNT, summary)
        request.warn(
            f'The account "{account.name}" is no longer tied to a contact, '
            f"and no longer sees the pages sent to {quote(entry.name)}."
        )
