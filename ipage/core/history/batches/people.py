"""A batch's pages, gathered by whom they are for."""

from collections.abc import Iterable, Mapping, Sequence

from attrs import Factory, define

from ipage.core.request import Request
from ipage.model.codes import State
from ipage.model.message import Message
from ipage.model.news import Arrival
from ipage.model.refusal import NotFound
from ipage.store import batches
from ipage.store.batches import Page

# How far a page has got. Of those that came to nothing, the latest is shown.
_PROGRESS = {
    State.HELD: 1,
    State.QUEUED: 2,
    State.SENDING: 3,
    State.SENT: 4,
    State.DELIVERED: 5,
    State.READ: 6,
}


@define
class Person:
    """@ivar pages: Oldest first."""

    pages: list[Page] = Factory(list)
    replies: list[Arrival] = Factory(list)

    @property
    def furthest(self) -> Page:
        return max(self.pages, key=lambda page: (_PROGRESS.get(page.state, 0), page.id))

    @property
    def name(self) -> str:
        return self.pages[-1].contact or self.pages[-1].address

    @property
    def may_be_reached(self) -> bool:
        """Whether a page has got to them, or is on its way."""
        return self.furthest.state in _PROGRESS


def can_see(request: Request, id: int) -> bool:
    """Having been sent one of its pages does not show a person the others' answers."""
    first = batches.first(request.tx, id)
    return first is not None and request.visible_account in (None, first.account_id)


def first_page(request: Request, id: int) -> Message:
    """@raise NotFound: Unless the actor has sent the batch, or sees everything."""
    first = batches.first(request.tx, id)
    if first is None or request.visible_account not in (None, first.account_id):
        raise NotFound(f"There is no batch {id}.")
    return first


def gather(
    pages: Iterable[Page], replies: Mapping[int, Sequence[Arrival]]
) -> list[Person]:
    """@param pages: Oldest first."""
    people: dict[object, Person] = {}
    keys: dict[int, object] = {}
    for page in pages:
        key: object = page.id
        if page.resend_of is not None:
            key = keys.get(page.resend_of, page.resend_of)
        elif page.escalation_id is not None:
            # Several steps may page one person.
            key = "paged", page.contact_id or page.address or page.contact
        keys[page.id] = key
        if (person := people.get(key)) is None:
            person = people[key] = Person()
        person.pages.append(page)
        person.replies += replies.get(page.id, ())
    return list(people.values())
