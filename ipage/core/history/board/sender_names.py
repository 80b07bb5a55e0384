"""Which contacts have the address that a message came from."""

from collections.abc import Iterable

from ipage.core.request import Request
from ipage.core.triggers.wording import has_address
from ipage.model.directory import Contact
from ipage.store import consequences, objects
from ipage.store.incoming import Received
from ipage.wire import telephone

_LONGEST_ADDRESS = 320
_MOST_KEPT = 2000
_AT_ONCE = 10
_MOST_NAMED = 3

_Sender = tuple[int, str]


class SenderNames:
    """
    No index finds an address, so answers are kept until the directory changes.

    Threads may share it: at worst, two look the same sender up.
    """

    def __init__(self) -> None:
        self._kept: tuple[int, dict[_Sender, list[Contact]]] = -1, {}

    def of(self, request: Request, messages: Iterable[Received]) -> dict[int, str]:
        """By the message's id. Empty if the actor can see no such contact."""
        senders = {it: (it.carrier_id, it.sender[:_LONGEST_ADDRESS]) for it in messages}
        known = self._contacts(request, set(senders.values())) if senders else {}
        return {
            message.id: _names(request, known[sender])
            # A contact may have changed its address since it was paged.
            or message.contact
            or ""
            for message, sender in senders.items()
        }

    def _contacts(
        self, request: Request, senders: set[_Sender]
    ) -> dict[_Sender, list[Contact]]:
        revision, (kept_at, known) = objects.revision(request.tx), self._kept
        if revision != kept_at or len(known) > _MOST_KEPT:
            known = {}
            self._kept = revision, known
        new = [sender for sender in senders if sender not in known]
        for start in range(0, len(new), _AT_ONCE):
            known.update(_look_up(request, new[start : start + _AT_ONCE]))
        return known


def _look_up(request: Request, senders: list[_Sender]) -> dict[_Sender, list[Contact]]:
    spelled = {telephone.spelling(address) for _, address in senders if address.strip()}
    likely = consequences.all_contacts_like(request.tx, spelled) if spelled else []
    return {
        (carrier_id, address): [
            contact
            for contact in likely
            if (route := request.routes.get(carrier_id))
            and address.strip()
            and has_address(request, contact, route, address)
        ]
        for carrier_id, address in senders
    }


def _names(request: Request, contacts: list[Contact]) -> str:
    visible = filter(request.can_open, contacts)
    names = sorted({contact.name for contact in visible})
    return " or ".join(names[:_MOST_NAMED] + ["others"] * (len(names) > _MOST_NAMED))
