"""The keys of a ``[[subscriber]]``."""

import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from attrs import field, frozen
from attrs.validators import gt, le

from ipage.model.event import types_matching
from ipage.model.setting import Secret
from ipage.wire import webhook_signature
from ipage.wire.url import check_url

if TYPE_CHECKING:
    from ipage.toolkit import HttpSettings


def check_name(name: str) -> None:
    """It is shown by ``/healthz`` and in a metric's label, and typed in commands."""
    if not (name.isprintable() and re.fullmatch(r"\S(.{0,62}\S)?", name)):
        raise ValueError("A name has 1 to 64 characters, and no space at either end")


def check_patterns(patterns: tuple[str, ...] | None) -> None:
    if patterns is not None and not patterns:
        raise ValueError("No event is listed. To have every one, give no list")
    types_matching(patterns or ())


@frozen(kw_only=True, slots=False)
class SubscriberSettings:
    name: str = field(validator=lambda _, __, name: check_name(name))
    url: Secret = field(validator=check_url)
    secret: tuple[Secret, ...] = field()
    events: tuple[str, ...] | None = field(
        default=None, validator=lambda _, __, patterns: check_patterns(patterns)
    )
    timeout: float = field(default=10.0, validator=[gt(0), le(300)])
    ca_file: Path | None = None
    proxy: Secret | None = None

    @secret.validator
    def _check_secret(self, _: object, secrets: tuple[Secret, ...]) -> None:
        for secret in secrets or [Secret("")]:
            webhook_signature.key_of(secret.value)

    @cached_property
    def http(self) -> "HttpSettings":
        # Most sites have no subscriber, and should not pay for treq.
        from ipage.toolkit import HttpSettings

        return HttpSettings(
            url=self.url,
            timeout=self.timeout,
            ca_file=self.ca_file,
            proxy=self.proxy,
            connections=1,
        )

    def __attrs_post_init__(self) -> None:
        _ = self.http
