"""The keys of the ORBCOMM carrier, and what a sender may ask of it."""

from __future__ import annotations

from base64 import b64decode
from datetime import UTC, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from attrs import field, frozen
from attrs.validators import ge, gt, le, optional

from ipage.interfaces import ESSENTIAL, Secret, SettingError
from ipage.toolkit import HttpSettings
from ipage.wire.url import check_url

_MINUTE = 60.0


def _zone_named(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    return UTC if name == "UTC" else ZoneInfo(name)


@frozen(kw_only=True, slots=False)
class OrbcommSettings(HttpSettings):
    login: str = field()
    password: Secret
    notify_url: Secret | None = field(default=None, validator=optional(check_url))
    binary: bool = False
    poll_interval: float = field(default=20.0, validator=gt(0))
    retrieve_interval: float = field(default=_MINUTE, validator=gt(0))
    # The shortest life that a gateway may give an idle session is ten minutes.
    refresh_interval: float = field(default=300.0, validator=[gt(0), le(540)])
    online_within: float = field(default=900.0, validator=ge(0))
    timezone: str | None = field(default=None)

    @login.validator
    def _check_login(self, _: object, login: str) -> None:
        if not 0 < len(login) <= 128:
            raise ValueError("must be 1 to 128 characters")

    @timezone.validator
    def _check_timezone(self, _: object, name: str | None) -> None:
        try:
            _zone_named(name)
        except (KeyError, ValueError, OSError):
            raise ValueError('must be a time zone, such as "Europe/Berlin"') from None

    def zone(self) -> tzinfo | None:
        """That of the times on messages, if it is known."""
        return _zone_named(self.timezone)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if "?" in self.url.value:
            raise SettingError("url", "cannot have a query: each call's name is added")
        if self.retrieve_interval < _MINUTE and not self.origin.is_local:
            raise SettingError(
                "retrieve_interval", "must be at least 60, by ORBCOMM's rule"
            )


@frozen(kw_only=True)
class OrbcommOptions:
    """@ivar binary: The text is raw bytes, written in this way."""

    binary: Literal["hex", "base64"] | None = field(default=None, metadata=ESSENTIAL)

    def bytes_in(self, text: str) -> bytes | None:
        """@raise SettingError: If the text is not written as `binary` says."""
        if self.binary is None:
            return None
        digits = "".join(text.split())
        try:
            if self.binary == "hex":
                return bytes.fromhex(digits)
            return b64decode(digits, validate=True)
        except ValueError:
            form = "pairs of hexadecimal digits" if self.binary == "hex" else "Base64"
            raise SettingError("binary", f"the text is not {form}") from None
