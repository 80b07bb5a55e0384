"""The SMTP listener's keys."""

import re
from pathlib import Path

from attrs import field, frozen
from attrs.validators import ge, gt
from OpenSSL import SSL, crypto
from twisted.internet.ssl import CertificateOptions

from ipage.certificates import read_certificates
from ipage.interfaces import Network, Priority, ServerEndpoint, SettingError
from ipage.toolkit import quote

_DOMAIN = re.compile(r"[\w-][\w.-]*|\[[\w.:]+\]")


@frozen(kw_only=True)
class SmtpSettings:
    endpoint: ServerEndpoint
    allow: tuple[Network, ...] | None = None
    account: str | None = None
    auth: bool = True
    domains: tuple[str, ...] | None = field(default=None)
    priority: Priority = Priority.NORMAL
    certificate: Path | None = None
    private_key: Path | None = None
    max_size: int = field(default=10 * 1024 * 1024, validator=ge(1024))
    max_connections: int = field(default=1000, validator=ge(1))
    idle_timeout: float = field(default=300.0, validator=gt(0))

    @domains.validator
    def _check_domains(self, _: object, domains: tuple[str, ...] | None) -> None:
        if domains == ():
            raise ValueError("is empty; leave it out to take mail for any domain")
        for each in domains or ():
            if not _DOMAIN.fullmatch(each):
                raise ValueError(f'{quote(each)} is no domain, like "example.com"')

    def __attrs_post_init__(self) -> None:
        if self.account is None and not self.auth:
            raise SettingError("account", "is missing, and auth = false needs it")
        if self.private_key is not None and self.certificate is None:
            raise SettingError("certificate", "is missing, and private_key needs it")
        self.tls_options()

    def tls_options(self) -> CertificateOptions | None:
        """@raise SettingError: If the files will not do for STARTTLS."""
        if self.certificate is None:
            return None
        first, *chain = _certificates(self.certificate)
        blamed = "private_key" if self.private_key else "certificate"
        path = self.private_key or self.certificate
        try:
            # With no passphrase given, OpenSSL would ask the terminal for one.
            key = crypto.load_privatekey(crypto.FILETYPE_PEM, _read(blamed, path), b"")
            options = CertificateOptions(key, first, extraCertChain=chain)
            options.getContext()
        except (crypto.Error, SSL.Error):
            cause = f"{path} does not hold the certificate's key, unencrypted"
            raise SettingError(blamed, cause) from None
        return options


def _certificates(path: Path) -> list[crypto.X509]:
    try:
        return [each.original for each in read_certificates(path)]
    except ValueError as error:
        raise SettingError("certificate", str(error)) from None


def _read(key: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SettingError(key, f"cannot read {path}: {error.strerror}") from None
