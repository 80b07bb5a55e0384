"""Codes and quantities in an operator's words."""

from enum import Enum
from typing import NamedTuple

from ipage.core.history.message_views import MessageRecord
from ipage.model.account import Permission
from ipage.model.codes import Result, label, result_name


class Why(NamedTuple):
    what: str
    advice: str


_ANOTHER_WAY = "Reach them another way, and tell whoever looks after the server."
_SHORTEN = "Shorten it, or send it as several messages."
_CHECK = "Check the number or address, and send it again."
_REFUSED = "Check the number or address, or reach them another way."

_REASONS: dict[Why, tuple[Result, ...]] = {
    Why("Its carrier is not set up", "Give the contact another carrier."): (
        Result.NO_CARRIER_ID,
        Result.NO_DEVICE_ID,
    ),
    Why("Its carrier is switched off", _ANOTHER_WAY): (
        Result.CARRIER_DISABLED,
        Result.DEVICE_DISABLED,
    ),
    Why("There was nobody to send it to", "Check the entry in the directory."): (
        Result.NO_ADDRESS,
    ),
    Why("The address was not accepted", _CHECK): (Result.ADDRESS_FORMAT,),
    Why("It could not be sent in time", "Resend it if it still matters."): (
        Result.MSG_EXPIRED,
    ),
    Why("Only part was sent in time", "Resend it if it still matters."): (
        Result.FRAGMENT_EXPIRED,
    ),
    Why("It is too long for this carrier", _SHORTEN): (
        Result.LENGTH_NOFRAGMENT,
        Result.FRAGMENT_EXCESS,
    ),
    Why("The end of the text was cut off", "Send the rest if it matters."): (
        Result.LENGTH_TRUNC,
        Result.FRAGMENT_TRUNC,
    ),
    Why("The modem is not responding", _ANOTHER_WAY): (
        Result.DEVICE_INIT_ERROR,
        Result.SMS_MODE_ERROR,
    ),
    Why("The carrier could not be reached", _ANOTHER_WAY): (
        Result.DIALUP_ERROR,
        Result.DIAL_SMS_ERROR,
        Result.NOLOGON_REQUEST,
        Result.NOOK_TOSEND,
    ),
    Why("The carrier refused this server's login", _ANOTHER_WAY): (
        Result.LOGON_NOT_ACCEPTED,
    ),
    Why("The carrier is set up wrongly", _ANOTHER_WAY): (
        Result.CARRIERADDRESS_FORMAT,
        Result.SMSC_ADDRESS,
    ),
    Why(
        "The carrier did not get it through", "Resend it, or reach them another way."
    ): (Result.SEND_ERROR,),
    Why("The server had a fault", _ANOTHER_WAY): (Result.SYSTEM_ERROR,),
    Why("The request could not be used", "Correct it, and send it again."): (
        Result.IPP_PROTOCOL_ERROR,
    ),
}
WHAT_HAPPENED = {each: why.what for why, kin in _REASONS.items() for each in kin}
_BY_NAME = {result_name(each): why for why, kin in _REASONS.items() for each in kin}

# The rest are stored for iPP clients, and govern nothing.
PERMISSIONS = {
    "Its own": {
        Permission.SET_OWN_OBJECTS: "Keep contacts, groups, rotas and the like",
        Permission.SET_OWN_SCHEDULES: "Keep schedules",
        Permission.SET_OWN_REPORTS: "Keep reports",
        Permission.ASSIGN_SYSTEM_OBJECTS: "Choose what its iPP clients load",
        Permission.DELETE_OWN_MESSAGES: "Purge its history",
    },
    "Everyone's": {
        Permission.SET_SYSTEM_OBJECTS: "Change the shared directory",
        Permission.SET_SYSTEM_SCHEDULES: "Change shared schedules",
        Permission.SET_SYSTEM_REPORTS: "See all messages; change shared reports",
        Permission.DELETE_ALL_MESSAGES: "Cancel and purge anyone's messages",
    },
    "The server": {
        Permission.SET_CARRIERS: "Pause, resume and test carriers",
        Permission.MANAGE_CONNECTIONS: "See and disconnect iPP clients",
        Permission.SET_ACCOUNTS: "Manage accounts and tokens",
        Permission.SET_SERVER: "Change type names",
        Permission.SEE_PASSWORD_LOG: "Read the audit log",
    },
}

_SPELLINGS = {"Ip": "IP", "Sms": "SMS", "Tap": "TAP", "Snpp": "SNPP"}


def why(result: str | None) -> Why | None:
    """None unless the result, as a record names it, is a kind of failure."""
    return _BY_NAME.get(result or "")


def advice(message: MessageRecord) -> str:
    """For one that has failed. What was refused outright would be refused again."""
    causes = [it.cause for it in message.attempts if it.carrier == message.carrier]
    was_retried = bool(causes) and causes.count(causes[-1]) > 1
    if message.result == "SMR_SEND_ERROR" and not was_retried:
        return _REFUSED
    return _BY_NAME[message.result or ""].advice


def words(member: Enum) -> str:
    parts = label(member).split("-")
    text = " ".join(_SPELLINGS.get(each.title(), each) for each in parts)
    return text[0].upper() + text[1:]


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 0), 60)
    if minutes >= 48 * 60:
        return f"{minutes // (24 * 60)} days"
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min".removesuffix(" 0 min")
    return f"{minutes} min {rest} s".removeprefix("0 min ").removesuffix(" 0 s")


def options(values: dict[str, object]) -> str:
    """A page's options, with their values as a sender would type them."""

    def typed(value: object) -> str:
        if isinstance(value, list):
            return ", ".join(value)
        return str(value).lower() if isinstance(value, bool) else str(value)

    return "; ".join(f"{name} = {typed(value)}" for name, value in values.items())
