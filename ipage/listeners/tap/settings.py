"""The TAP listener's keys."""

from attrs import field, fields_dict, frozen
from attrs.validators import ge, gt, optional

from ipage.interfaces import (
    DeviceName,
    Network,
    Priority,
    Secret,
    ServerEndpoint,
    SettingError,
)
from ipage.wire.tap_terminal import MAX_PASSWORD

_FOR_ENDPOINTS = "allow", "max_connections", "hang_up", "logon_timeout", "idle_timeout"


@frozen(kw_only=True)
class TapSettings:
    endpoint: ServerEndpoint | None = None
    device: DeviceName | None = None
    # Declared, so that keys are checked against each other only once it is given.
    account: str
    password: Secret = field(default=Secret(""))
    priority: Priority = Priority.NORMAL
    software_parity: bool = False
    allow: tuple[Network, ...] | None = None
    max_connections: int = field(default=10_000, validator=ge(1))
    hang_up: bool = True
    logon_timeout: float = field(default=60.0, validator=gt(0))
    idle_timeout: float | None = field(default=None, validator=optional(gt(0)))

    @password.validator
    def _check_password(self, _: object, password: Secret) -> None:
        text = password.value
        if not (text.isascii() and text.isprintable() and len(text) <= MAX_PASSWORD):
            raise ValueError(f"must be up to {MAX_PASSWORD} printable ASCII characters")

    def __attrs_post_init__(self) -> None:
        if self.device is None:
            if self.endpoint is None:
                raise SettingError("endpoint", "is missing; give it or device")
            return
        for key in ("endpoint", *_FOR_ENDPOINTS):
            if getattr(self, key) != fields_dict(TapSettings)[key].default:
                raise SettingError(key, "cannot be given as well as device")
