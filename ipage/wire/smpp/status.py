"""The status in a response."""

OK = 0x00
BAD_LENGTH = 0x01
UNKNOWN_COMMAND = 0x03
NOT_BOUND = 0x04
ALREADY_BOUND = 0x05
BAD_SOURCE = 0x0A
BAD_DESTINATION = 0x0B
BIND_FAILED = 0x0D
BAD_PASSWORD = 0x0E
BAD_SYSTEM_ID = 0x0F
BAD_SERVICE_TYPE = 0x15
BAD_SOURCE_TON = 0x48
BAD_SOURCE_NPI = 0x49
BAD_DESTINATION_TON = 0x50
BAD_DESTINATION_NPI = 0x51
THROTTLED = 0x58
BAD_VALIDITY = 0x62
TRY_LATER = 0x64
PERMANENT_ERROR = 0x65
REJECTED = 0x66

_MEANINGS = {
    OK: "no error",
    BAD_LENGTH: "wrong length of text",
    0x02: "wrong length of packet",
    UNKNOWN_COMMAND: "unknown command",
    NOT_BOUND: "not bound",
    ALREADY_BOUND: "already bound",
    0x08: "system error",
    BAD_SOURCE: "wrong sender",
    BAD_DESTINATION: "wrong destination",
    BIND_FAILED: "bind failed",
    BAD_PASSWORD: "wrong password",
    BAD_SYSTEM_ID: "wrong system_id",
    0x14: "queue full",
    BAD_SERVICE_TYPE: "wrong service_type",
    0x45: "submit failed",
    BAD_SOURCE_TON: "wrong sender_ton",
    BAD_SOURCE_NPI: "wrong sender_npi",
    BAD_DESTINATION_TON: "wrong type of destination number",
    BAD_DESTINATION_NPI: "wrong numbering plan of the destination",
    0x53: "wrong system_type",
    THROTTLED: "throttled",
    BAD_VALIDITY: "wrong validity",
    TRY_LATER: "temporary error",
    PERMANENT_ERROR: "permanent error",
    REJECTED: "rejected",
}


def explain(status: int) -> str:
    meaning = _MEANINGS.get(status, "see the provider's list")
    return f"0x{status:02X} ({meaning})"
