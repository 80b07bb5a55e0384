"""
Who an answer is from, so that one person counts once however they answer.

Someone who is known to be one contact is that contact. Anyone else, such as whoever
holds a shared pager, may be any person with whom they have a name or a number in
common, and in doubt is counted as that person.
"""

from collections.abc import Iterable, Sequence

from attrs import frozen

from ipage.core.accounts import ties
from ipage.model.account import Account
from ipage.model.directory import Contact
from ipage.model.escalation import Escalation
from ipage.model.message import MAX_DETAIL, Destination, Message
from ipage.model.refusal import storable
from ipage.model.responder import Answer
from ipage.store import accounts, escalations, messages, objects
from ipage.store.transaction import Transaction
from ipage.wire import telephone

_REPLIED_FROM = "from "


@frozen
class Person:
    """
    The first three are as in `Answer`.

    @ivar pages: Those that are theirs, besides any to their contact.
    """

    name: str
    contact_id: int | None
    aliases: frozenset[str]
    pages: Sequence[Message] = ()

    def may_have_given(self, answer: Answer) -> bool:
        if self.contact_id and answer.contact_id:
            return self.contact_id == answer.contact_id
        return not self.aliases.isdisjoint(answer.aliases)

    def may_replace(self, answer: Answer) -> bool:
        """A ward's telephone cannot take back what a nurse sent from their own."""
        if self.contact_id or not answer.contact_id:
            return self.may_have_given(answer)
        shared = self.aliases & answer.aliases
        return any(alias.startswith(_REPLIED_FROM) for alias in shared)


def _name(name: str) -> str:
    return f"name {objects.fold(name)}"


def _number(address: str) -> str:
    """Loose, for counting. To count two people as one only pages more."""
    return f"number {telephone.index_key(address)}"


def _device(to: Destination) -> str:
    """Exact, since a device that has answered is not paged again."""
    return f"device {to.carrier_id} {telephone.spelling(to.address)}"


def _of_destination(to: Destination) -> set[str]:
    addresses = [to.address, *(way.address for way in to.further or ())]
    names = {_name(to.contact)} if to.contact else set()
    return names | {_number(address) for address in addresses if address}


def of_reply(sender: str, pages: Sequence[Message], own: Sequence[Message]) -> Person:
    """
    @param pages: One escalation's pages to the sender, the one that is meant last.
    @param own: Those of them whose first address is the sender's.
    """
    latest = pages[-1]
    name = f"{latest.contact} ({sender})" if latest.contact else sender
    aliases = {_number(sender), _REPLIED_FROM + telephone.index_key(sender)}
    contact_ids = {page.contact_id for page in pages if page.contact_id}
    if len(contact_ids) == 1 and not any(page.shared for page in own):
        aliases = aliases.union(*(_of_destination(p.destination) for p in pages))
        aliases |= {_device(page.destination) for page in pages}
        return _person(name, contact_ids.pop(), aliases, pages)
    if not contact_ids:
        own = pages
    aliases = aliases.union(*(_of_destination(page.destination) for page in own))
    return _person(name, None, aliases | {_device(p.destination) for p in own}, own)


def of_account(tx: Transaction, account: Account, name: str) -> Person:
    """@param name: What to record."""
    contact = ties.shared_contact(tx, account.contact_id)
    return _of_contacts(name, account.name, [contact] if contact else [])


def named(tx: Transaction, escalation: Escalation, typed: str, name: str) -> Person:
    """Whom someone speaks for: a contact that it paged or could page, or an account."""
    folded = objects.fold(typed := storable(typed))
    paged = [
        (contact_id, page_id)
        for contact, contact_id, page_id in escalations.names_paged(tx, escalation.id)
        if objects.fold(contact) == folded
    ]
    ids = {contact_id for contact_id, _ in paged if contact_id}
    contacts = objects.by_ids(tx, Contact, ids) if ids else []
    if paged and not contacts:
        # An iPP client has named them, or their contact has been deleted.
        pages = messages.by_ids(tx, [page_id for _, page_id in paged])
        places = [page.destination for page in pages]
        aliases = set(map(_device, places)).union(*map(_of_destination, places))
        return _person(name, ids.pop() if len(ids) == 1 else None, aliases, pages)
    sender = Account(id=escalation.account_id, name=escalation.account)
    contacts = contacts or objects.named(tx, [Contact], typed, sender)
    if not contacts and (account := accounts.by_name(tx, typed)):
        return of_account(tx, account, name)
    return _of_contacts(name, typed, contacts)


def _of_contacts(name: str, known_as: str, contacts: Sequence[Contact]) -> Person:
    """They are one of these."""
    aliases = {_name(known_as)}
    for contact in contacts:
        to = Destination(
            contact.carrier_id, contact.address, contact.name, contact.further
        )
        aliases |= _of_destination(to)
    return _person(name, contacts[0].id if len(contacts) == 1 else None, aliases)


def _person(
    name: str,
    contact_id: int | None,
    aliases: Iterable[str],
    pages: Sequence[Message] = (),
) -> Person:
    return Person(storable(name)[:MAX_DETAIL], contact_id, frozenset(aliases), pages)


class Answered:
    """Tells which pages would be for those who have given some answers."""

    def __init__(self, answers: Sequence[Answer]) -> None:
        self.contact_ids = {answer.contact_id for answer in answers} - {None}
        self._aliases = {alias for answer in answers for alias in answer.aliases}
        self._anonymous = {
            alias for a in answers if not a.contact_id for alias in a.aliases
        }

    def covers(self, page: Message) -> bool:
        if page.contact_id in self.contact_ids and not page.shared:
            return True
        aliases = self._anonymous if page.contact_id else self._aliases
        return bool(aliases) and _device(page.destination) in aliases
