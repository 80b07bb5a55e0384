"""The server that a URL names, and the parts of a URL that may be secret."""

from __future__ import annotations

import re
from ipaddress import ip_address
from urllib.parse import urlsplit

from attrs import frozen

from ipage.model.setting import Secret
from ipage.wire.addresses import domain_name

_PORTS = {"http": 80, "https": 443}
_AUTHORITY = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[^\[\]:]+)(:[0-9]*)?")
_PERHAPS_A_KEY = re.compile(r"[^/&={} ]{8,}")


@frozen
class Origin:
    """The server that a URL names."""

    secure: bool
    host: str
    port: int

    @classmethod
    def of(cls, url: str) -> Origin:
        """@raise ValueError: Without showing the URL, which may be a secret."""
        if not re.fullmatch("[!-~]*", url) or "#" in url:
            raise ValueError("must have any space, # or non-ASCII percent-encoded")
        try:
            parts = urlsplit(url)
            host = parts.hostname or ""
            # A container's name may have "_" in it, though no domain's does.
            ip_address(host) if ":" in host else domain_name(host.replace("_", "x"))
            port = _PORTS[parts.scheme]
            origin = cls(parts.scheme == "https", host, parts.port or port)
        except (ValueError, KeyError):
            raise ValueError("must be like https://HOST/PATH, or http://") from None
        if "@" in parts.netloc:
            raise ValueError("cannot hold a login and password before the host")
        if not _AUTHORITY.fullmatch(parts.netloc):
            raise ValueError("must have any IPv6 address as [ADDRESS], with no zone")
        return origin

    @property
    def authority(self) -> str:
        """For the Host header (RFC 9110 7.2)."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        usual_port = _PORTS["https" if self.secure else "http"]
        return host if self.port == usual_port else f"{host}:{self.port}"

    @property
    def is_local(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def check_url(_settings: object, _field: object, url: Secret) -> None:
    Origin.of(url.value)


def keys_in(*texts: str) -> list[str]:
    """Each word that is long enough to be a key."""
    return _PERHAPS_A_KEY.findall(" ".join(texts))


def url_secrets(*urls: Secret | None) -> list[str]:
    """Each URL, and the parts of it that could be a key."""
    secrets = []
    for url in filter(None, urls):
        parts = urlsplit(url.value)
        path = parts.path if parts.path != "/" else ""
        secrets += [url.value, path, parts.query, *keys_in(path, parts.query)]
    return secrets
