"""The keys of the WCTP carrier."""

from __future__ import annotations

import re
from typing import Literal

from attrs import field, frozen
from attrs.validators import gt, optional

from ipage.interfaces import Secret, SettingError
from ipage.toolkit import HttpSettings
from ipage.wire.patterns import check_pattern

# A word with no digit and no @ is more likely a misspelt name than a pager.
ID_PATTERN = r"\+?[0-9]{1,32}|(?=.*[A-Za-z])(?=.*[0-9@])[0-9A-Za-z._@+-]{1,128}"
POLL_SECONDS = 10.0

_TOKEN = re.compile(r"[0-9A-Za-z._~-]{16,128}")


def _check_name(_settings: object, _field: object, name: str) -> None:
    if not (name.isprintable() and name == name.strip() and 0 < len(name) <= 255):
        raise ValueError("must be 1 to 255 printable characters, with no space around")


@frozen(kw_only=True, slots=False)
class WctpSettings(HttpSettings):
    sender: str = field(validator=_check_name)
    password: Secret = field()
    submit_as: Literal["host", "client"] = "host"
    receive: Literal["callback", "poll", "off"] | None = None
    poll_interval: float | None = field(default=None, validator=optional(gt(0)))
    poller_id: str | None = field(default=None, validator=optional(_check_name))
    callback_token: Secret | None = field(default=None)
    send_responses_to: Secret | None = field(default=None)
    version: Literal["1.1", "1.2", "1.3"] = "1.1"
    ascii: bool = False
    id_pattern: str = field(default=ID_PATTERN, validator=check_pattern)

    @property
    def is_client(self) -> bool:
        return self.submit_as == "client"

    @property
    def receives_by(self) -> Literal["callback", "poll", "off"]:
        polls = self.is_client or self.poll_interval or self.poller_id
        return self.receive or ("poll" if polls else "callback")

    @password.validator
    @send_responses_to.validator
    def _check_printable(self, _: object, secret: Secret | None) -> None:
        if secret is not None and not secret.value.isprintable():
            raise ValueError("must be printable characters")

    @callback_token.validator
    def _check_token(self, _: object, token: Secret | None) -> None:
        if token is not None and not _TOKEN.fullmatch(token.value):
            raise ValueError("must be 16 to 128 letters, digits and any of . _ ~ -")

    def __attrs_post_init__(self) -> None:
        HttpSettings.__attrs_post_init__(self)
        if self.is_client and self.receive == "callback":
            raise SettingError("receive", 'cannot be "callback" for a client')
        if self.is_client and self.poller_id:
            raise SettingError("poller_id", 'has no effect unless submit_as is "host"')
        for key, needs in [
            ("poll_interval", "poll"),
            ("poller_id", "poll"),
            ("callback_token", "callback"),
        ]:
            if getattr(self, key) and self.receives_by != needs:
                raise SettingError(key, f'has no effect unless receive is "{needs}"')
