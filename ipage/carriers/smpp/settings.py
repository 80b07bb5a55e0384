"""The keys of the smpp carrier."""

import re
from collections.abc import Callable
from typing import Any, Literal

from attrs import evolve, field, frozen
from attrs.validators import ge, gt, le, optional

from ipage.interfaces import ClientEndpoint, Secret
from ipage.wire.smpp.pdu import Address
from ipage.wire.smpp.text import DefaultAlphabet

_MAX_VALIDITY = 30 * 86400


def _ascii(least: int, most: int) -> Callable[[object, object, Any], None]:
    def check(_: object, __: object, value: str | Secret) -> None:
        text = value.value if isinstance(value, Secret) else value
        if not re.fullmatch(f"[ -~]{{{least},{most}}}", text):
            count = f"{least} to {most}" if least else f"at most {most}"
            raise ValueError(f"must be {count} characters of printable ASCII")

    return check


def _check_sender(_: object, __: object, sender: str) -> None:
    if not re.fullmatch(r"\+?[0-9]{1,20}|(?=.*[A-Za-z])[ -~]{1,11}", sender):
        raise ValueError(
            "must be digits, with + before a country code and no spaces, "
            "or a name of up to 11 ASCII characters"
        )


@frozen(kw_only=True)
class SmppSettings:
    endpoint: ClientEndpoint
    # SMPP allows 15 and 8 characters, but many providers issue more.
    system_id: str = field(validator=_ascii(1, 64))
    password: Secret = field(validator=_ascii(0, 128))
    sender: str = field(validator=_check_sender)
    sender_ton: int | None = field(default=None, validator=optional([ge(0), le(6)]))
    sender_npi: int | None = field(default=None, validator=optional([ge(0), le(18)]))
    system_type: str = field(default="", validator=_ascii(0, 12))
    service_type: str = field(default="", validator=_ascii(0, 5))
    alphabet: Literal["auto", "gsm"] = "auto"
    default_alphabet: DefaultAlphabet = "gsm"
    max_parts: int = field(default=10, validator=[ge(1), le(255)])
    validity: float | None = field(
        default=None, validator=optional([ge(60), le(_MAX_VALIDITY)])
    )
    window: int | None = field(default=None, validator=optional([ge(1), le(1000)]))
    receipts: bool = True
    receipt_ids: Literal["auto", "same", "hex-to-decimal", "decimal-to-hex"] = "auto"
    receipt_silence: float = field(default=600.0, validator=ge(0))
    replies: bool = True
    parts_timeout: float = field(default=600.0, validator=gt(0))
    keepalive_interval: float = field(default=30.0, validator=gt(0))
    throttle_delay: float = field(default=1.0, validator=gt(0))
    reconnect_delay: float = field(default=1.0, validator=gt(0))
    timeout: float = field(default=30.0, validator=gt(0))

    @property
    def source(self) -> Address:
        usual = Address.of(self.sender)
        return evolve(
            usual,
            ton=usual.ton if self.sender_ton is None else self.sender_ton,
            npi=usual.npi if self.sender_npi is None else self.sender_npi,
        )
