"""The server that a URL names, and the parts of a URL that may be secret."""

from __future__ import annotations

import re
from base64 import b64encode
from ipaddress import ip_address
from urllib.parse import unquote_to_bytes, urlsplit

from attrs import field, frozen

from ipage.model.setting import Secret
from ipage.wire.addresses import domain_name

_PORTS = {"http": 80, "https": 443}
_AUTHORITY = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[^\[\]:]+)(:[0-9]*)?")
_PERHAPS_A_KEY = re.compile(r"[^/&={} ]{8,}")


def host_and_port(host: str, port: int) -> str:
    """With an IPv6 address in brackets (RFC 3986 3.2.2)."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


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
        usual_port = _PORTS["https" if self.secure else "http"]
        return self.host_and_port.removesuffix(f":{usual_port}")

    @property
    def host_and_port(self) -> str:
        return host_and_port(self.host, self.port)

    @property
    def is_local(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


@frozen
class Proxy:
    """@ivar credentials: As the Basic scheme has them, or nothing."""

    origin: Origin
    credentials: str = field(repr=False)

    @classmethod
    def of(cls, url: str) -> Proxy:
        """@raise ValueError: Without showing the URL, which may hold a password."""
        form = "must be like http://HOST:PORT, or http://LOGIN:PASSWORD@HOST:PORT"
        parts = re.fullmatch("http://(?:(.*)@)?([^/?@]+:[0-9]+)/?", url)
        if parts is None:
            raise ValueError(form)
        try:
            origin = Origin.of(f"http://{parts[2]}")
        except ValueError:
            raise ValueError(form) from None
        return cls(origin, b64encode(unquote_to_bytes(parts[1] or "")).decode())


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
