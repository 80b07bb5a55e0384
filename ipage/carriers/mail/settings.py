"""The keys of the e-mail carriers."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

from attrs import field, frozen
from attrs.validators import ge, gt, le, optional
from twisted.internet.interfaces import IOpenSSLClientConnectionCreator

from ipage.carriers.mail.relay import Relay, Tls
from ipage.interfaces import ClientEndpoint, Secret, SettingError
from ipage.toolkit import mailbox, tls_options
from ipage.wire.addresses import domain_name


@frozen(kw_only=True, slots=False)
class MailSettings:
    endpoint: ClientEndpoint = field()
    sender: str = field(converter=mailbox)
    tls: Tls | None = None
    ca_file: Path | None = field(default=None)
    hostname: str = ""
    login: str = ""
    password: Secret = field(default=Secret(""))
    subject: str = "i-Page Message"
    timeout: float = field(default=60.0, validator=gt(0))
    send_timeout: float | None = field(default=None, validator=optional(gt(0)))
    connections: int = field(default=3, validator=[ge(1), le(100)])

    @cached_property
    def relay(self) -> Relay:
        return Relay.at(self.endpoint)

    @property
    def final_reply_timeout(self) -> float:
        """By default the ten minutes of RFC 5321 4.5.3.2.6."""
        return self.send_timeout or 10 * self.timeout

    @property
    def security(self) -> Tls:
        return self.tls or self.relay.default_tls

    @cached_property
    def tls_options(self) -> IOpenSSLClientConnectionCreator | None:
        """What to start TLS with, if that is for the carrier to do."""
        if self.security == "none" or self.relay.brings_tls:
            return None
        hostname = self.hostname or self.relay.host
        if not hostname:
            raise SettingError("hostname", "is needed, as the endpoint names no host")
        try:
            return tls_options(hostname, self.ca_file)
        except UnicodeError:
            key = "hostname" if self.hostname else "endpoint"
            raise SettingError(
                key, "gives no name that a certificate can have"
            ) from None

    @endpoint.validator
    def _check_endpoint(self, _: object, endpoint: str) -> None:
        if Relay.at(endpoint).scheme == "ssl":
            raise ValueError(
                'may not verify the server; write "tcp:HOST:PORT" and tls = "implicit"'
            )

    @ca_file.validator
    def _check_ca_file(self, _: object, path: Path | None) -> None:
        if path is not None:
            tls_options("localhost", path)

    def __attrs_post_init__(self) -> None:
        self._check_tls()
        self._check_login()

    def _check_tls(self) -> None:
        if self.relay.brings_tls and self.security != "implicit":
            raise SettingError("tls", 'can only be "implicit" with a "tls:" endpoint')
        if self.tls_options is None and (self.ca_file or self.hostname):
            raise SettingError(
                "ca_file" if self.ca_file else "hostname",
                'has no effect on a "tls:" endpoint; write "tcp:" and tls = "implicit"'
                if self.relay.brings_tls
                else 'has no effect unless tls is "starttls" or "implicit"',
            )

    def _check_login(self) -> None:
        if self.login and not self.password.value:
            raise SettingError("password", "is needed with login")
        if self.password.value and not self.login:
            raise SettingError("login", "is needed with password")
        if self.login and self.security == "none" and not self.relay.is_local:
            raise SettingError(
                "tls", 'cannot be "none": that would expose the password'
            )


@frozen(kw_only=True, slots=False)
class GatewaySettings(MailSettings):
    domain: str = field(converter=domain_name)
