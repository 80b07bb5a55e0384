"""The keys that every HTTP carrier takes."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

from attrs import field, frozen
from attrs.validators import ge, gt, le
from twisted.internet.interfaces import IOpenSSLClientConnectionCreator

from ipage.certificates import read_certificates
from ipage.interfaces import Secret, SettingError
from ipage.toolkit._tls import tls_options
from ipage.wire.url import Origin, Proxy, check_url


@frozen(kw_only=True, slots=False)
class HttpSettings:
    """Subclass it, with ``@frozen(kw_only=True)``, to add keys."""

    url: Secret = field(validator=check_url)
    ca_file: Path | None = field(default=None)
    timeout: float = field(default=30.0, validator=gt(0))
    connections: int = field(default=4, validator=[ge(1), le(100)])
    keep_alive: float = field(default=30.0, validator=ge(0))
    proxy: Secret | None = field(default=None)

    @cached_property
    def origin(self) -> Origin:
        return Origin.of(self.url.value)

    @cached_property
    def tls_options(self) -> IOpenSSLClientConnectionCreator | None:
        if not self.origin.secure:
            return None
        try:
            return tls_options(self.origin.host, self.ca_file)
        except UnicodeError:
            raise SettingError("url", "names no host that can be certified") from None

    @ca_file.validator
    def _check_ca_file(self, _: object, path: Path | None) -> None:
        if path is not None:
            read_certificates(path)

    @proxy.validator
    def _check_proxy(self, _: object, proxy: Secret | None) -> None:
        if proxy is not None:
            Proxy.of(proxy.value)

    def __attrs_post_init__(self) -> None:
        if self.tls_options is None and self.ca_file:
            raise SettingError("ca_file", "has no effect unless url is https")
        if self.proxy is not None and not self.origin.secure:
            raise SettingError("proxy", "needs an https url, or it could read pages")
