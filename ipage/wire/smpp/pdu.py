"""Packets, and the bodies that a transceiver writes and reads."""

import struct
from collections.abc import Iterator, Mapping
from enum import IntEnum

from attrs import field, frozen

# The longest text that an option can hold, with room for the fields around it.
MAX_LENGTH = 72 * 1024
MAX_SEQUENCE = 0x7FFFFFFF
RESPONSE = 0x80000000
HAS_HEADER = 0x40

_HEADER = struct.Struct("!4I")
_OPTION = struct.Struct("!2H")
_VERSION = 0x34
_INTERNATIONAL, _ALPHANUMERIC = 1, 5
_E164 = 1
_MAX_ID = 64


class Command(IntEnum):
    """A response has its request's number, with `RESPONSE` added."""

    SUBMIT_SM = 0x04
    DELIVER_SM = 0x05
    UNBIND = 0x06
    BIND_TRANSCEIVER = 0x09
    ENQUIRE_LINK = 0x15
    ALERT_NOTIFICATION = 0x102
    DATA_SM = 0x103
    GENERIC_NACK = RESPONSE


class Tag(IntEnum):
    RECEIPTED_MESSAGE_ID = 0x001E
    SAR_REFERENCE = 0x020C
    SAR_TOTAL = 0x020E
    SAR_NUMBER = 0x020F
    MESSAGE_PAYLOAD = 0x0424
    MESSAGE_STATE = 0x0427


_NAMES = {command | RESPONSE: f"{command.name.lower()}_resp" for command in Command}
_NAMES |= {command.value: command.name.lower() for command in Command}


class BadPdu(ValueError):
    """Says what is wrong, in words that can end a sentence."""


@frozen
class Pdu:
    command: int
    sequence: int
    body: bytes = field(default=b"", repr=False)
    status: int = 0

    @property
    def name(self) -> str:
        return _NAMES.get(self.command) or f"0x{self.command:08X}"

    def encode(self) -> bytes:
        length = _HEADER.size + len(self.body)
        header = _HEADER.pack(length, self.command, self.status, self.sequence)
        return header + self.body


class PduReader:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Pdu]:
        """@raise BadPdu: After those before it. Nothing more can then be read."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= 4:
            length = int.from_bytes(buffer[:4], "big")
            if not _HEADER.size <= length <= MAX_LENGTH:
                raise BadPdu(f"what it sent is not SMPP (a length of {length})")
            if len(buffer) < length:
                return
            _, command, status, sequence = _HEADER.unpack_from(buffer)
            body = bytes(buffer[_HEADER.size : length])
            del buffer[:length]
            yield Pdu(command, sequence, body, status)


@frozen
class Address:
    """@ivar ton: With `npi`, the type of number and the numbering plan."""

    ton: int
    npi: int
    value: str

    @classmethod
    def of(cls, text: str) -> "Address":
        """From a number, with a plus if it is international, or from a name."""
        if text.startswith("+") and text[1:].isdecimal():
            return cls(_INTERNATIONAL, _E164, text[1:])
        return cls(0, _E164, text) if text.isdecimal() else cls(_ALPHANUMERIC, 0, text)

    def __str__(self) -> str:
        # Some SMSCs call every number international. No country code starts with 0.
        whole = self.value.isdecimal() and not self.value.startswith("0")
        plus = self.ton == _INTERNATIONAL and whole and len(self.value) > 6
        return "+" * plus + self.value

    def encode(self) -> bytes:
        return bytes([self.ton, self.npi]) + _string(self.value)


@frozen(kw_only=True)
class Delivery:
    """
    A deliver_sm or a data_sm: a receipt, or a message from a phone.

    @ivar data: The text with any header, from the field or else from its option.
    """

    source: Address
    destination: Address
    esm_class: int
    coding: int
    data: bytes = field(repr=False)
    options: Mapping[int, bytes] = field(repr=False)


def _string(text: str) -> bytes:
    if "\0" in text:
        raise ValueError("A field cannot hold a NUL")
    return text.encode("ascii") + b"\0"


def bind(system_id: str, password: str, system_type: str = "") -> bytes:
    names = b"".join(map(_string, (system_id, password, system_type)))
    return names + bytes([_VERSION, 0, 0, 0])


def submit(
    source: Address,
    destination: Address,
    coding: int,
    data: bytes,
    *,
    has_header: bool = False,
    receipt: bool = False,
    validity: float | None = None,
    service_type: str = "",
) -> bytes:
    """@param validity: In seconds from now, less than 100 days."""
    return b"".join(
        [
            _string(service_type),
            source.encode(),
            destination.encode(),
            bytes([HAS_HEADER * has_header, 0, 0, 0]),
            _string(_relative_time(validity) if validity else ""),
            bytes([receipt, 0, coding, 0, len(data)]),
            data,
        ]
    )


def _relative_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    return f"0000{days:02}{hour:02}{minute:02}{second:02}000R"


def read_id(data: bytes) -> str:
    """An id, with or without its NUL. One that is too long to be an id is empty."""
    id = data.partition(b"\0")[0].strip()
    return id.decode("latin-1") if len(id) <= _MAX_ID else ""


class _Fields:
    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    def octets(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise BadPdu("it is cut short")
        return self._body[start : self._at]

    def string(self) -> str:
        end = self._body.find(b"\0", self._at, self._at + _MAX_ID + 1)
        if end < 0:
            raise BadPdu("a field has no end")
        return self.octets(end + 1 - self._at)[:-1].decode("latin-1")

    def address(self) -> Address:
        ton, npi = self.octets(2)
        return Address(ton, npi, self.string())

    def options(self) -> dict[int, bytes]:
        """Padding, or a last option that is cut short, spoils none before it."""
        options = {}
        while len(self._body) - self._at >= _OPTION.size:
            tag, length = _OPTION.unpack(self.octets(_OPTION.size))
            if length > len(self._body) - self._at:
                if tag == Tag.MESSAGE_PAYLOAD:
                    raise BadPdu("its text is cut short")
                break
            options[tag] = self.octets(length)
        return options


def read_delivery(pdu: Pdu) -> Delivery:
    """@raise BadPdu: If its body cannot be read. Later packets still can."""
    fields = _Fields(pdu.body)
    fields.string()
    source, destination = fields.address(), fields.address()
    if pdu.command == Command.DATA_SM:
        esm_class, _, coding = fields.octets(3)
        data = b""
    else:
        esm_class, _, _ = fields.octets(3)
        fields.string()
        fields.string()
        _, _, coding, _, length = fields.octets(5)
        data = fields.octets(length)
    options = fields.options()
    return Delivery(
        source=source,
        destination=destination,
        esm_class=esm_class,
        coding=coding,
        data=options.get(Tag.MESSAGE_PAYLOAD) or data,
        options=options,
    )
