"""The enumerations. Their numbers are iPP's (Appendices A and B), and are stored."""

from enum import Enum, IntEnum, StrEnum


class Priority(IntEnum):
    """A lower number leaves first."""

    CRITICAL = 1
    URGENT = 2
    HIGH = 3
    NORMAL = 4
    LOWER = 5
    LOW = 6


class State(StrEnum):
    HELD = "held"
    QUEUED = "queued"
    SENDING = "sending"
    SENT = "sent"
    DELIVERED = "delivered"
    READ = "read"
    FAILED = "failed"
    EXPIRED = "expired"
    CANCELLED = "cancelled"


WAITING = frozenset({State.HELD, State.QUEUED})
UNFINISHED = WAITING | {State.SENDING}
SUCCESSFUL = frozenset({State.SENT, State.DELIVERED, State.READ})


class Result(IntEnum):
    """How a message or an attempt ended: iPP's ``SMR_*`` codes."""

    MSG_SENT_OK = 0x01
    NO_CARRIER_ID = 0x02
    NO_DEVICE_ID = 0x03
    CARRIER_DISABLED = 0x04
    DEVICE_DISABLED = 0x05
    NO_ADDRESS = 0x06
    ADDRESS_FORMAT = 0x07
    MSG_EXPIRED = 0x08
    LENGTH_NOFRAGMENT = 0x09
    LENGTH_TRUNC = 0x0A
    FRAGMENT_EXCESS = 0x0B
    FRAGMENT_TRUNC = 0x0C
    FRAGMENT_EXPIRED = 0x0D
    DEVICE_INIT_ERROR = 0x0E
    DIALUP_ERROR = 0x0F
    DIAL_SMS_ERROR = 0x10
    NOLOGON_REQUEST = 0x11
    LOGON_NOT_ACCEPTED = 0x12
    NOOK_TOSEND = 0x13
    SEND_ERROR = 0x14
    CARRIERADDRESS_FORMAT = 0x15
    SMSC_ADDRESS = 0x16
    SMS_MODE_ERROR = 0x17
    SYSTEM_ERROR = 0x18
    IPP_PROTOCOL_ERROR = 0x19


class AddressType(IntEnum):
    UNKNOWN = 0
    PAGER = 1
    MOBILE = 2
    EMAIL = 3


class CarrierKind(IntEnum):
    """The carrier types that iPP clients know."""

    UNKNOWN = -1
    TAP_MODEM = 0
    TAP_DIRECT = 1
    SMS = 2
    EMAIL = 3
    EMAIL_PAGER = 4
    EMAIL_SMS = 5
    TAP_IP = 6
    SNPP = 7


class ConnectionType(IntEnum):
    """How a message reached the server."""

    LOCAL = 0
    TCP = 1
    FILE = 2
    WEB = 3
    ANY = 4


class SentStatus(IntEnum):
    """What iPP makes of a message's state and result."""

    NOT_SENT = 0
    SENT = 1
    ERROR = 2
    SENT_WITH_ERROR = 3


def result_name(result: Result) -> str:
    """As the iPP specification has it, and so the history and the events."""
    return f"SMR_{result.name}"


def label(member: Enum) -> str:
    """How a member is shown and typed: ``SENT_WITH_ERROR`` is "sent-with-error"."""
    return member.name.lower().replace("_", "-")


def in_json(member: Enum) -> int | str:
    """A priority is its number, and any other member its label."""
    return int(member) if isinstance(member, Priority) else label(member)


def priority_named(text: str) -> Priority:
    """@raise ValueError: Unless it is a priority's label or number."""
    for each in Priority:
        if text.strip().lower() in (label(each), str(each.value)):
            return each
    raise ValueError(f"must be 1 to 6, or one of {', '.join(map(label, Priority))}")
