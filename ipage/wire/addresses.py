"""
What an address of each type looks like.

Each rule returns the form that is stored and sent, or raises `BadAddress`.
"""

import re
from collections.abc import Callable

from ipage.model.codes import Result
from ipage.model.delivery import BadAddress, Fragment, MessageRefused, Scope
from ipage.wire import telephone

# A word with no digit in it is more likely a misspelt name than a pager.
PAGER_ID = r"(?=.*[0-9])[0-9A-Za-z]{1,32}"

_PUNCTUATED_NUMBER = re.compile(r"[0-9(][0-9(). -]*")

_ATOM = r"[0-9A-Za-z!#$%&'*+/=?^_`{|}~-]+"
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_LABEL = r"(?!-)[0-9a-z-]{1,63}(?<!-)"
_DOMAIN = re.compile(rf"{_LABEL}(\.{_LABEL})*")


def address_of(fragment: Fragment, rule: Callable[[str], str]) -> str:
    """
    Check an address again, since its carrier may have changed while it was queued.

    @raise MessageRefused: In place of the rule's `BadAddress`.
    """
    try:
        return rule(fragment.address)
    except BadAddress as error:
        cause = f"The address cannot be used: {error}."
        raise MessageRefused(
            cause, Result.ADDRESS_FORMAT, scope=Scope.ADDRESS
        ) from None


def pager_id(address: str, pattern: str = PAGER_ID) -> str:
    if not address.isascii():
        address = telephone.visible(address).strip(" ")
    if not re.fullmatch(pattern, address) and _PUNCTUATED_NUMBER.fullmatch(address):
        address = re.sub("[^0-9]", "", address)
    if address.isascii() and address.isprintable() and re.fullmatch(pattern, address):
        return address
    if pattern == PAGER_ID:
        raise BadAddress("a pager id is up to 32 digits, or digits and letters")
    raise BadAddress(f"a pager id must match {pattern}")


def mobile_number(address: str, country: str | None = None) -> str:
    """No country code is added or removed: a gateway may want either form."""
    return telephone.to_dial(address, country)


def full_number(address: str, country: str | None = None) -> str:
    """With a plus and its country code, if those can be told."""
    return telephone.international(mobile_number(address, country), country)


def international_number(address: str, country: str | None = None) -> str:
    number = full_number(address, country)
    if not number.startswith("+"):
        raise BadAddress("the gateway needs a number with + and its country code")
    return number


def mailbox(address: str) -> str:
    """RFC 5321 4.1.2, without quoted names or address literals."""
    name, at, domain = address.rpartition("@")
    if not name.isascii():
        raise BadAddress("an e-mail address must be ASCII before the @")
    # Some readers decode "=?" even in an address, and would show another one.
    if not at or not _LOCAL_PART.fullmatch(name) or "=?" in name:
        raise BadAddress("an e-mail address is one name@domain, with nothing around it")
    address = f"{name}@{domain_name(domain)}"
    if len(name) > 64 or len(address) > 254:
        raise BadAddress("an e-mail address is up to 254 characters, 64 before the @")
    return address


def domain_name(name: str) -> str:
    """In lower-case ASCII, however it was written."""
    try:
        name = name.lower() if name.isascii() else _punycode(name)
    except UnicodeError:
        name = ""
    if len(name) > 253 or not _DOMAIN.fullmatch(name):
        raise BadAddress("a domain is a name such as example.com")
    return name


def _punycode(name: str) -> str:
    # Python's own codec is IDNA 2003, which takes straße.de for strasse.de.
    import idna

    return idna.encode(name, uts46=True).decode()
