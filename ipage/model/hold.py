"""What is kept of a request while its pages are held, to look its names up again."""

from attrs import frozen

from ipage.model.message import Destination


@frozen
class Hold:
    """
    Pages of one text that leave together. Each has the `key` as its ``hold_key``.

    @ivar entry_ids: The objects that were named.
    @ivar addresses: The carriers' ids and addresses that were given beside them.
    @ivar served: The `party_of` everyone who has had a page, whatever became of it.
        It only grows.
    """

    key: str
    entry_ids: tuple[int, ...]
    addresses: tuple[tuple[int | None, str], ...]
    served: tuple[str, ...]


def party_of(to: Destination) -> str:
    """A vacant post is another party once it is filled, and is then owed a page."""
    if to.policy_id is not None:
        return f"policy {to.policy_id}"
    if (entry_id := to.contact_id or (to.via and to.via.id)) is None:
        return f"{to.carrier_id}:{to.address}"
    return str(entry_id) if to.address else f"{entry_id} vacant"
