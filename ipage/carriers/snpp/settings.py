"""The keys of the SNPP carrier."""

import re

from attrs import field, frozen
from attrs.validators import ge, gt, le, optional

from ipage.interfaces import ClientEndpoint, Secret, SettingError
from ipage.wire.addresses import PAGER_ID
from ipage.wire.patterns import check_pattern


@frozen(kw_only=True)
class SnppSettings:
    """@ivar level: Without one, each page uses the lowest that has what it asks for."""

    endpoint: ClientEndpoint
    level: int | None = field(default=None, validator=optional([ge(1), le(3)]))
    login: str = field(default="")
    password: Secret = field(default=Secret(""))
    id_pattern: str = field(default=PAGER_ID, validator=check_pattern)
    connections: int = field(default=3, validator=[ge(1), le(100)])
    timeout: float = field(default=30.0, validator=gt(0))
    send_timeout: float = field(default=120.0, validator=gt(0))
    poll_interval: float = field(default=10.0, validator=gt(0))
    expire_hours: int | None = field(default=None, validator=optional(ge(1)))
    queue: bool = True
    dot_stuffing: bool = False

    def allows(self, level: int) -> bool:
        return self.level is None or self.level >= level

    @login.validator
    def _check_login(self, _: object, login: str) -> None:
        if not re.fullmatch("[!-~]*", login):
            raise ValueError("must be printable ASCII, with no spaces")

    @password.validator
    def _check_password(self, _: object, password: Secret) -> None:
        text = password.value
        if not re.fullmatch("[ -~]*", text) or text != text.strip():
            raise ValueError("must be printable ASCII, with no space at either end")

    def __attrs_post_init__(self) -> None:
        if self.password.value and not self.login:
            raise SettingError("login", "is needed with password")
        for key, given, level in [
            ("login", self.login, 2),
            ("dot_stuffing", self.dot_stuffing, 2),
            ("expire_hours", self.expire_hours, 3),
            ("queue", not self.queue, 3),
        ]:
            if given and not self.allows(level):
                raise SettingError(key, f"has no effect below level {level}")
