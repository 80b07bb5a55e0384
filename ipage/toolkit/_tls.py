"""Whom a carrier trusts to vouch for a TLS server."""

from pathlib import Path

from twisted.internet.interfaces import IOpenSSLClientConnectionCreator
from twisted.internet.ssl import (
    optionsForClientTLS,
    trustRootFromCertificates,
)

from ipage.certificates import read_certificates


def tls_options(hostname: str, ca_file: Path | None) -> IOpenSSLClientConnectionCreator:
    """Trust the authorities in the file, or else the machine's."""
    roots = trustRootFromCertificates(read_certificates(ca_file)) if ca_file else None
    return optionsForClientTLS(hostname, roots)
