"""The keys of the AS55X carrier, and its options for one message."""

from typing import Literal

from attrs import field, frozen
from attrs.validators import gt

from ipage.interfaces import ClientEndpoint, SettingError
from ipage.toolkit import international_number
from ipage.wire.as55x import Encoding

_MAX_CHANNEL = 30
_MAX_TELNET_CHANNELS = 6


def _number_if_any(number: str) -> str:
    return number and international_number(number)


@frozen(kw_only=True)
class As55xSettings:
    """
    @ivar channels: The GSM channels behind `endpoint`, in multiple channels mode.
    @ivar more_endpoints: Further Telnet channels, each in single channel mode.
    """

    endpoint: ClientEndpoint
    channels: tuple[int, ...] = field(default=())
    more_endpoints: tuple[ClientEndpoint, ...] = ()
    service_center: str = field(default="", converter=_number_if_any)
    encoding: Encoding = "ascii"
    receive: Literal["indications", "poll", "off"] = "indications"
    poll_interval: float = field(default=5.0, validator=gt(0))
    status_interval: float = field(default=30.0, validator=gt(0))
    reconnect_delay: float = field(default=1.0, validator=gt(0))
    timeout: float = field(default=10.0, validator=gt(0))
    send_timeout: float = field(default=40.0, validator=gt(0))

    @channels.validator
    def _check_channels(self, _: object, channels: tuple[int, ...]) -> None:
        if not all(1 <= each <= _MAX_CHANNEL for each in channels):
            raise ValueError(f"must be numbers from 1 to {_MAX_CHANNEL}")
        if len(set(channels)) < len(channels):
            raise ValueError("has a channel twice")

    def __attrs_post_init__(self) -> None:
        endpoints = [self.endpoint, *self.more_endpoints]
        if len(set(endpoints)) < len(endpoints):
            raise SettingError("more_endpoints", "repeats an endpoint")
        if len(endpoints) > _MAX_TELNET_CHANNELS:
            cause = f"is too long: a gateway has {_MAX_TELNET_CHANNELS} Telnet channels"
            raise SettingError("more_endpoints", cause)


@frozen(kw_only=True)
class As55xOptions:
    """@ivar channel: One of the carrier's `channels`, or zero for any."""

    channel: int = 0
    service_center: str = field(default="", converter=_number_if_any)
