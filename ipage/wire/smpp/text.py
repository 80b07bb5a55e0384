"""A text as the octets of one or more packets, and back."""

from typing import Literal

from attrs import evolve

from ipage.wire.smpp.pdu import HAS_HEADER, BadPdu, Delivery, Tag
from ipage.wire.sms import alphabet, content
from ipage.wire.sms.content import Coding, Content, Place

# What data_coding 0 means, which is up to the SMSC.
DefaultAlphabet = Literal["gsm", "latin-1", "ascii"]

_DEFAULT, _UTF_16 = 0, 8
# Below 16, data_coding is SMPP's own list. From there on it is GSM's scheme.
_CHARSETS = {1: "ascii", 3: "latin-1", 6: "iso8859-5", 7: "iso8859-8"}
_FIRST_GSM_SCHEME = 16


def split(text: str, default: DefaultAlphabet) -> list[Content]:
    """
    An SMSC passes the default alphabet on as GSM's, and drops what that lacks. So
    whatever is not in both goes as UTF-16, and the room is always counted in septets.
    """
    if default == "gsm":
        return content.split(text)
    highest = "\x7f" if default == "ascii" else "\xff"
    return content.split(text, wide=max(text, default="") > highest)


def write(part: Content, default: DefaultAlphabet) -> tuple[int, bytes]:
    """Return data_coding and the octets. Septets are not packed."""
    header = content.header_of(part)
    if part.coding is Coding.UCS2:
        return _UTF_16, header + part.data
    if default == "gsm":
        return _DEFAULT, header + part.data
    return _DEFAULT, header + alphabet.decode(part.data).encode(default)


def read(delivery: Delivery, default: DefaultAlphabet) -> Content:
    """@raise BadPdu: If it says that it has a header, and has none."""
    data, header = delivery.data, b""
    if delivery.esm_class & HAS_HEADER and data:
        if data[0] >= len(data):
            raise BadPdu("its header is longer than it is")
        header, data = data[: data[0] + 1], data[data[0] + 1 :]
    part = content.with_header(header, *_decoded(delivery.coding, data, default))
    return part if part.place else evolve(part, place=_place_in_options(delivery))


def _decoded(
    scheme: int, data: bytes, default: DefaultAlphabet
) -> tuple[Coding, bytes]:
    if scheme in _CHARSETS:
        return _widened(data, _CHARSETS[scheme])
    if scheme < _FIRST_GSM_SCHEME and scheme not in (_DEFAULT, _UTF_16):
        return Coding.BINARY, data
    coding = content.coding_of(scheme)
    # No septet has its top bit set, whatever the setting says.
    if coding is Coding.GSM and (default != "gsm" or not data.isascii()):
        return _widened(data, "latin-1")
    return coding, data


def _widened(data: bytes, charset: str) -> tuple[Coding, bytes]:
    return Coding.UCS2, data.decode(charset, "replace").encode("utf-16-be")


def _place_in_options(delivery: Delivery) -> Place | None:
    reference, total, number = (
        int.from_bytes(delivery.options.get(tag, b"")[:2], "big")
        for tag in (Tag.SAR_REFERENCE, Tag.SAR_TOTAL, Tag.SAR_NUMBER)
    )
    return Place(reference, total, number) if 1 <= number <= total <= 255 else None
