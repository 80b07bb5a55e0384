"""Commands and subtypes (Appendix A). A send's result subtypes are `Result`."""

from enum import IntEnum, StrEnum

V1_1 = 0x11
V1_2 = 0x12


class Command(StrEnum):
    TCP_ERROR = "TCP_ERROR"
    CONNECT = "CONNECT"
    LOGIN = "LOGIN"
    LOAD = "LOAD"
    OBJ_NEW = "OBJ_NEW"
    OBJ_SAVE = "OBJ_SAVE"
    OBJ_DEL = "OBJ_DEL"
    QUERY_RUN = "QUERY_RUN"
    ACC_CHNG = "ACC_CHNG"
    MSG_SEND = "MSG_SEND"
    SEND_ESCLT = "SEND_ESCLT"
    # ipage's own. A server that does not know a command cannot page on it, whereas
    # it might pass over a subtype or a field.
    SEND_EXTRA = "SEND_EXTRA"


class Connect(IntEnum):
    REQUEST = 0x01
    ACCEPTED = 0x05
    EXCESS = 0x06
    SERVER_DISCONNECT = 0x07
    CLIENT_DISCONNECT = 0x08
    ADMIN_DISCONNECT = 0x09
    NOT_CONNECTED = 0x0B
    CLIENT_READY = 0x0C
    INACTIVE_TIMEOUT = 0x0D


# ipage's own. A client that has this in its ``CONNECT 01``, which is free text, means
# its subjects for any carrier that has one, and not for e-mail alone.
SUBJECTS_FOR_ANY_CARRIER = "subjects=any-carrier"
# The whole text from the client of ipage 0.1, which meant the same.
_EARLIER_CLIENT = "Connecting"


def means_subjects_for_email(greeting: str) -> bool:
    return greeting != _EARLIER_CLIENT and SUBJECTS_FOR_ANY_CARRIER not in greeting


class Login(IntEnum):
    LOGIN = 0x00
    REQUEST = 0x01
    OK = 0x02
    ERROR = 0x03
    ACCOUNT_DISABLED = 0x04
    DUPLICATE = 0x06
    CHANGE = 0x07
    CHANGE_OK = 0x08
    CHANGE_ERROR = 0x09


SEND = 0x00


class Topic(IntEnum):
    """The ``LOR_*`` requests. The two subtypes after each are its answers."""

    CONTACT = 0x00
    GROUP = 0x03
    TEMPLATE = 0x06
    ACCOUNT = 0x09
    SYSTEM = 0x0C
    CARRIER = 0x0F
    CARRIER_SUMMARY = 0x12
    SCHEDULE = 0x15
    REPORT = 0x18
    MESSAGE_SETTINGS = 0x1B
    RUN_REPORT = 0x1E
    SENT_MESSAGES = 0x21
    FOLDER = 0x24
    # ipage's own, far from the specification's numbers.
    BATCH = 0xED
    RESOLVE_ALARM = 0xD0
    RECIPIENT = 0xF0
    EXTRAS = 0xF3
    PRESENCE = 0xF6
    TEMPLATE_TO_SEND = 0xF9
    QUESTION = 0xFC


def success(request: int) -> int:
    return request + 1


def failure(request: int) -> int:
    return request + 2
