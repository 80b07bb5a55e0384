"""Reading XML from a server that is not trusted to be well-meaning, or careful."""

import re
import sys
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ipage.wire import plain_text

_UNKNOWN = "\N{REPLACEMENT CHARACTER}"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""")
_NOT_XML = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
    r"|&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]);|&#x0*(?i:[0-8bcef]|1[0-9a-f]);"
)
_STRAY_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9A-Fa-f]+);)")
_CDATA = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))", re.DOTALL)
# Roughly, those to surrogates, to U+FFFE and U+FFFF, and to what is beyond Unicode.
_DOUBTFUL_REFERENCES = re.compile(
    r"(?:&#(?:5[5-7][0-9]{3}|6553[45]|[0-9]{7,10}"
    r"|x(?i:d[89a-f][0-9a-f]{2}|fff[ef]|[0-9a-f]{6,8}));){1,2}"
)
_MAX_MENDED = 2000
# In characters. WCTP's whole DTD has about 1,000.
_MAX_DEFAULTS = 2000


class BadDocument(ValueError):
    """Says what is wrong in words that can end a sentence, and quotes nothing."""


def charset(data: bytes) -> str:
    declared = _DECLARED.match(data)
    return declared[1].decode() if declared else "utf-8"


def parse(data: bytes, *, guess_charset: bool = False) -> Element:
    """
    Entities are refused, and nothing outside the document is read.

    @param guess_charset: What should be UTF-8, but is not, may be Windows-1252.
    """
    try:
        text = _decode(data, guess_charset).lstrip("\ufeff \t\r\n")
        # One stray byte from one device must not make a whole inbox unreadable.
        text = _NOT_XML.sub(_UNKNOWN, text)
        try:
            return _tree(text)
        except ParseError:
            text = _DOUBTFUL_REFERENCES.sub(_legal_references, text, _MAX_MENDED)
            return _tree(_escape_stray_ampersands(text))
    except DefusedXmlException:
        raise BadDocument("it declares entities") from None
    except (ParseError, LookupError, UnicodeError):
        raise BadDocument("it is not XML") from None


def _decode(data: bytes, guess_charset: bool) -> str:
    if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        codec = "utf-16"
    elif data.startswith((b"<\0", b"\0<")):
        codec = "utf-16-le" if data[0] else "utf-16-be"
    else:
        codec = plain_text.codec_for(charset(data))
        # .NET declares UTF-16 in a string that is then sent as UTF-8.
        codec = "utf-8" if codec.startswith("utf-16") else codec
    if guess_charset and codec == "utf-8":
        with suppress(plain_text.Undecodable):
            return plain_text.decode(data)
    return data.decode(codec, "replace")


def _escape_stray_ampersands(text: str) -> str:
    pieces = _CDATA.split(text)
    pieces[::2] = [_STRAY_AMPERSAND.sub("&amp;", piece) for piece in pieces[::2]]
    return "".join(pieces)


def _legal_references(run: re.Match[str]) -> str:
    """Java writes an emoji as references to its two surrogates, which XML forbids."""
    numbers = [
        int(digits[1:], 16) if digits[0] == "x" else int(digits)
        for digits in run[0][2:-1].split(";&#")
    ]
    text = "".join(chr(n if n <= sys.maxunicode else 0xFFFD) for n in numbers)
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return "".join(f"&#{ord(_NOT_XML.sub(_UNKNOWN, letter))};" for letter in text)


def _tree(text: str) -> Element:
    room = _MAX_DEFAULTS

    def refuse_default(
        element: str, name: str, kind: str, default: str | None, required: int
    ) -> None:
        # Each is copied to every element that lacks the attribute.
        nonlocal room
        room -= 0 if default is None else len(name) + len(default)
        if room < 0:
            raise BadDocument("it declares too many defaults for attributes")

    parser = DefusedXMLParser(target=TreeBuilder())
    parser.parser.AttlistDeclHandler = refuse_default
    parser.feed(text)
    root: Element = parser.close()
    return root


def integer(text: str | None) -> int | None:
    text = (text or "").strip()
    return int(text) if re.fullmatch("-?[0-9]{1,32}", text) else None
