"""The keys of the TAP carriers. Timers have the specification's names and defaults."""

import re
from typing import Literal

from attrs import field, frozen
from attrs.validators import ge, gt, le

from ipage.interfaces import ClientEndpoint, DeviceName, Secret
from ipage.wire.addresses import PAGER_ID
from ipage.wire.patterns import check_pattern
from ipage.wire.tap import MAX_PAYLOAD

# What Zetron's terminals say, in place of response codes.
_RETRY_WORDS = (
    "System busy",
    "System error",
    "Database error",
    "Batches are full",
    "Transmission error",
)
_BAD_PAGER_WORDS = ("Invalid pager", "Number out of range", "User invalidated")


def _check_plain(text: str) -> None:
    if not (text.isascii() and text.isprintable()):
        raise ValueError("must be printable ASCII")


@frozen(kw_only=True)
class TapSettings:
    password: Secret = field(default=Secret(""))
    service: str = field(default="PG1")
    fields: int = field(default=2, validator=[ge(2), le(9)])
    id_pattern: str = field(default=PAGER_ID, validator=check_pattern)
    block_size: int = field(default=MAX_PAYLOAD, validator=[ge(16), le(MAX_PAYLOAD)])
    multi_block: bool = True
    split_field_with: Literal["US", "ETB"] = "US"
    control_bytes: Literal["escape", "raw-lf", "none"] = "escape"
    software_parity: bool = False
    pages_per_call: int = field(default=0, validator=ge(0))
    retry_words: tuple[str, ...] = field(default=_RETRY_WORDS)
    bad_pager_words: tuple[str, ...] = field(default=_BAD_PAGER_WORDS)
    linger: float = field(default=1.0, validator=ge(0))
    t1: float = field(default=2.0, validator=gt(0))
    t3: float = field(default=10.0, validator=gt(0))
    n1: int = field(default=3, validator=ge(1))
    n2: int = field(default=3, validator=ge(0))

    @password.validator
    def _check_password(self, _: object, password: Secret) -> None:
        _check_plain(password.value)

    @retry_words.validator
    @bad_pager_words.validator
    def _check_words(self, _: object, phrases: tuple[str, ...]) -> None:
        for phrase in phrases:
            _check_plain(phrase)
            if not phrase.strip():
                raise ValueError("has a blank phrase, which any answer would match")

    @service.validator
    def _check_service(self, _: object, service: str) -> None:
        if not re.fullmatch("[0-9A-Za-z]{3}", service):
            raise ValueError("must be three letters or digits, like PG1")


@frozen(kw_only=True)
class IpSettings(TapSettings):
    endpoint: ClientEndpoint


@frozen(kw_only=True)
class DirectSettings(TapSettings):
    device: DeviceName


@frozen(kw_only=True)
class ModemSettings(DirectSettings):
    number: str = field()
    init: tuple[str, ...] = field(default=("ATZ", "ATE0V1Q0X4&C1&D2S0=0S7=60"))
    dial: Literal["tone", "pulse"] = "tone"
    command_timeout: float = field(default=3.0, validator=gt(0))
    dial_timeout: float = field(default=65.0, validator=gt(0))
    settle_time: float = field(default=0.25, validator=ge(0))
    guard_time: float = field(default=1.1, validator=gt(0))

    @number.validator
    def _check_number(self, _: object, number: str) -> None:
        if not re.fullmatch(r"(?=.*[0-9])[0-9+*#,Ww@!(). -]+", number):
            raise ValueError("must be digits, with , for a pause and W for a dial tone")

    @init.validator
    def _check_init(self, _: object, commands: tuple[str, ...]) -> None:
        if not commands or not all(each.upper().startswith("AT") for each in commands):
            raise ValueError("must be one or more commands, each starting with AT")
        for command in commands:
            _check_plain(command)
