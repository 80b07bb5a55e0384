"""How a rule's page is worded. Its sender comes first, so that no cut removes that."""

from attrs import evolve

from ipage.core.request import Request
from ipage.core.routing.routes import MAX_ADDRESS, Route
from ipage.core.triggers.chatter import kind_of
from ipage.model.directory import Contact, addresses_of
from ipage.model.refusal import printable
from ipage.model.rule import OwnPage
from ipage.store import consequences
from ipage.wire import telephone

_LONGEST_NAME = 60
# Of the messages that are held together.
_MOST_TEXTS, _LONGEST_TEXT, _MOST_IDS = 8, 160, 100


def heading(request: Request, account_id: int, route: Route, sender: str) -> str:
    """It has the name of the contact who has that address, if just one has."""
    if not sender.strip():
        return f"From an unknown sender on {route.name}"
    shown = printable(sender[:_LONGEST_NAME])
    spelled = telephone.spelling(sender[:MAX_ADDRESS])
    names = {
        contact.name
        for contact in consequences.contacts_like(request.tx, account_id, spelled)
        if has_address(request, contact, route, sender)
    }
    if len(names) == 1 and (name := names.pop().strip()):
        return f"From {name[:_LONGEST_NAME]} ({shown})"
    return f"From {shown}"


def has_address(request: Request, contact: Contact, route: Route, sender: str) -> bool:
    return any(
        own.type.address_type is route.type.address_type
        and route.same_address(address, sender)
        for carrier_id, address in addresses_of(contact)
        if (own := request.routes.get(carrier_id))
    )


def body(subject: str, text: str) -> str:
    return " - ".join(filter(None, [subject.strip(), text.strip()])) or "(no text)"


def held_together(
    earlier: OwnPage | None, page: OwnPage, heading: str, text: str
) -> OwnPage:
    """
    One page for all of a sender's messages that are over a rule's limit.

    It has the newest, and the latest of each other kind: texts that differ only in
    their numbers are of one kind.
    """
    if earlier is None:
        return evolve(page, held_count=1, held_texts=(text[:_LONGEST_TEXT],))
    newest = text[:_LONGEST_TEXT]
    others = [held for held in earlier.held_texts if kind_of(held) != kind_of(newest)]
    others, count = others[:_MOST_TEXTS], earlier.held_count + 1
    also = "".join(f" | {other}" for other in others)
    return evolve(
        page,
        text=f"{heading}, latest of {count}: {newest}{also}",
        priority=min(page.priority, earlier.priority),
        arrival_ids=(*earlier.arrival_ids, *page.arrival_ids)[-_MOST_IDS:],
        held_count=count,
        held_texts=(*others, newest),
    )
