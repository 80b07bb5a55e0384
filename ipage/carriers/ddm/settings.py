"""The keys of the DDM carrier, and what a sender may ask of it."""

from __future__ import annotations

from attrs import field, frozen
from attrs.validators import ge, gt, optional

from ipage.interfaces import (
    ESSENTIAL,
    Secret,
)
from ipage.toolkit import HttpSettings
from ipage.wire.url import check_url

_LONGEST_KEY = 20


@frozen(kw_only=True, slots=False)
class DdmSettings(HttpSettings):
    sender: str = field()
    secret: Secret
    reply_url: Secret | None = field(default=None, validator=optional(check_url))
    expiry_minutes: int | None = field(default=None, validator=optional(ge(1)))
    poll_interval: float = field(default=10.0, validator=gt(0))

    @sender.validator
    def _check_sender(self, _: object, sender: str) -> None:
        if not sender or not sender.isprintable() or sender.count(":") > 1:
            raise ValueError("must be ORGANISATION or ORGANISATION:APPLICATION")
        if len(sender) > 255:
            raise ValueError("must be at most 255 characters")


@frozen(kw_only=True)
class DdmOptions:
    """
    @ivar keys: What the recipient types for each choice.
    @ivar preformatted: The text explains the choices, so the service adds nothing.
    """

    keys: tuple[str, ...] = field(default=())
    preformatted: bool = field(default=False, metadata=ESSENTIAL)

    @keys.validator
    def _check_keys(self, _: object, keys: tuple[str, ...]) -> None:
        if not all(key.isalnum() and len(key) <= _LONGEST_KEY for key in keys):
            raise ValueError(f"each must be 1 to {_LONGEST_KEY} letters or digits")
        if len({key.casefold() for key in keys}) < len(keys):
            raise ValueError("they must differ, ignoring case")
