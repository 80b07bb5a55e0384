"""The keys of the voice carrier."""

import ipaddress
import re
from typing import Literal

from attrs import Attribute, field, frozen
from attrs.validators import ge, gt, le, optional

from ipage.carriers.voice.speech import SpeechSettings
from ipage.interfaces import Secret, SettingError

SIP_PORT = 5060

_HOST = r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[\w-]{1,63}\.){0,20}[\w-]{1,63}\.?))"
_HOST_AND_PORT = re.compile(rf"{_HOST}(?::([0-9]{{1,5}}))?", re.ASCII)
_LONGEST_PROMPT = 300


def _host_and_port(text: str) -> tuple[str, int]:
    found = _HOST_AND_PORT.fullmatch(text)
    try:
        if found and 0 < (port := int(found[3] or SIP_PORT)) < 65536:
            return found[2] or str(ipaddress.IPv6Address(found[1])), port
    except ValueError:
        pass
    raise ValueError('must be HOST:PORT, such as "192.0.2.9:5060"')


def _port_range(text: str) -> range:
    found = re.fullmatch("([0-9]{4,5})-([0-9]{4,5})", text)
    if not found or not 1024 <= int(found[1]) < int(found[2]) < 65536:
        raise ValueError('must be a range from 1024 up, such as "16000-16099"')
    return range(int(found[1]), int(found[2]) + 1)


def _prompt(default: str, *needs: str) -> str:
    def check(_: object, key: "Attribute[str]", text: str) -> None:
        if len(text) > _LONGEST_PROMPT:
            raise ValueError(f"must be at most {_LONGEST_PROMPT} characters")
        if not text.strip() and key.name != "greeting":
            raise ValueError("cannot be empty")
        if not all(name in text for name in needs):
            raise ValueError(f"must have {' and '.join(needs)} in it")

    return field(default=default, validator=check)


@frozen(kw_only=True)
class Prompts:
    """What a call says besides the page."""

    greeting: str = _prompt("Here is your page.")
    acknowledge: str = _prompt("Press 1 to acknowledge.")
    decline: str = _prompt("Press 2 to decline.")
    choice: str = _prompt("For {choice}, press {key}.", "{choice}", "{key}")
    answer_elsewhere: str = _prompt("Please send your answer another way.")
    repeat: str = _prompt("Press star to listen again.")
    wrong_key: str = _prompt("That key is not one of the choices.")
    acknowledged: str = _prompt("You have acknowledged. Goodbye.")
    declined: str = _prompt("You have declined. Goodbye.")
    chosen: str = _prompt("You have chosen {choice}. Goodbye.")
    taken: str = _prompt("Someone else has already acknowledged. Goodbye.")
    over: str = _prompt("This page no longer needs an answer. Goodbye.")
    not_stored: str = _prompt("Sorry, your answer could not be recorded.")


@frozen(kw_only=True)
class VoiceSettings(SpeechSettings):
    pbx: str = field()
    user: str = field()
    password: Secret = field(default=Secret(""))
    login: str | None = field(default=None)
    domain: str | None = field(default=None)
    caller_name: str = field(default="ipage")
    transport: Literal["udp", "tcp"] = "udp"
    register: bool = False
    local_port: int | None = field(
        default=None, validator=optional([ge(1024), le(65535)])
    )
    media_ports: str | None = field(default=None)
    calls: int = field(default=10, validator=[ge(1), le(100)])
    timeout: float = field(default=10.0, validator=[gt(0), le(32)])
    ring_timeout: float = field(default=30.0, validator=[gt(0), le(180)])
    redial_delay: float = field(default=15.0, validator=[ge(0), le(3600)])
    answer_delay: float = field(default=0.5, validator=[ge(0), le(30)])
    key_timeout: float = field(default=4.0, validator=[ge(0), le(60)])
    readings: int = field(default=3, validator=[ge(1), le(10)])
    require_key: bool = False
    prompts: Prompts = Prompts()

    @property
    def host_and_port(self) -> tuple[str, int]:
        return _host_and_port(self.pbx)

    @property
    def port_range(self) -> range | None:
        return None if self.media_ports is None else _port_range(self.media_ports)

    @pbx.validator
    def _check_pbx(self, _: object, pbx: str) -> None:
        _host_and_port(pbx)

    @user.validator
    def _check_user(self, _: object, user: str) -> None:
        if not re.fullmatch(r"[0-9A-Za-z+*_.~-]{1,64}", user):
            raise ValueError("must be an extension or a name, with no @ or spaces")

    @login.validator
    def _check_login(self, _: object, login: str | None) -> None:
        if login is not None and not re.fullmatch("[!-~]{1,128}", login):
            raise ValueError("must be printable ASCII, with no spaces")

    @domain.validator
    def _check_domain(self, _: object, domain: str | None) -> None:
        if domain is not None and not _HOST_AND_PORT.fullmatch(domain):
            raise ValueError("must be a name such as pbx.example.org")

    @caller_name.validator
    def _check_caller_name(self, _: object, name: str) -> None:
        if not name.isprintable() or len(name) > 40:
            raise ValueError("must be one line of at most 40 characters")

    @media_ports.validator
    def _check_media_ports(self, _: object, ports: str | None) -> None:
        if ports is not None:
            _port_range(ports)

    def __attrs_post_init__(self) -> None:
        if self.login and not self.password.value:
            raise SettingError("password", "is needed with login")
        if self.local_port and self.transport == "tcp":
            raise SettingError("local_port", "has no effect over TCP")
        if (ports := self.port_range) and len(ports) < 2 * self.calls:
            cause = f"must have two ports for each of {self.calls} calls"
            raise SettingError("media_ports", cause)
