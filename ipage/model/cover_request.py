"""Somebody's asking for another to take their duty."""

from attrs import frozen


@frozen(kw_only=True)
class CoverRequest:
    """
    Its fields are the columns of its table.

    @ivar contact_id: Whose duty it is.
    @ivar taken_by: The stand-in's name, once there is one.
    """

    id: int = 0
    rota_id: int
    contact_id: int
    starts_at: float
    ends_at: float
    note: str
    asked_at: float
    taken_by: str | None = None
