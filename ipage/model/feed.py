"""Links by which a calendar program reads a rota's duty, or a person's."""

from attrs import field, frozen


@frozen(kw_only=True)
class Feed:
    """
    Only the digest of its link's secret is kept.

    @ivar account_id: Its maker's. It ends once they could no longer make it.
    @ivar object_id: That of a rota or a contact.
    """

    id: int = 0
    account_id: int
    object_id: int
    label: str
    digest: str = field(repr=False)
    created_at: float
    last_used_at: float | None = None


@frozen
class CalendarEvent:
    """@ivar uid: The same whenever the same duty is listed."""

    uid: str
    start: float
    end: float
    summary: str
    description: str
