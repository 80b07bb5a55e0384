"""
An example carrier: a line on a serial port for each page.

See docs/plugins/toolkit.rst.
"""

import re
from typing import Literal

from attrs import field, frozen
from attrs.validators import gt, min_len
from zope.interface import implementer

from ipage import interfaces as ipage
from ipage import toolkit


@frozen(kw_only=True)
class Settings:
    device: ipage.DeviceName
    command: str = field(default="PAGE {address} {text}")
    newline: Literal["\r\n", "\r", "\n"] = "\r\n"
    accepted: str = field(default="OK", validator=min_len(1))  # How answers begin.
    refused: str = field(default="ERR", validator=min_len(1))
    timeout: float = field(default=10.0, validator=gt(0))

    @command.validator
    def _check_command(self, _: object, command: str) -> None:
        if not re.fullmatch(r"[^{}]*\{address\}[^{}]+\{text\}[^{}]*", command):
            raise ValueError("must have {address}, a separator and then {text}")


@implementer(ipage.ICarrier, ipage.ICallingCarrier)  # Callers can share a port.
class Transmitter:
    concurrency, linger = 1, 0.0
    check_address = staticmethod(toolkit.pager_id)
    spell = staticmethod(toolkit.spell_ascii)

    def __init__(self, settings: Settings, context: ipage.ICarrierContext) -> None:
        self.device, self._settings, self._context = settings.device, settings, context

    async def call(self) -> None:
        keys, context = self._settings, self._context
        self._line = toolkit.Conversation(
            context.reactor,
            context.device(keys.device),
            timeout=keys.timeout,
            newline=keys.newline,
            trace=context.trace,
        )
        await self._line.open()

    async def send(self, fragment: ipage.Fragment) -> ipage.Sent:
        keys, address = self._settings, toolkit.address_of(fragment, toolkit.pager_id)
        command = keys.command.format(address=address, text=fragment.text)
        either = f"({re.escape(keys.accepted)}|{re.escape(keys.refused)}).*"
        answer = await self._line.ask(command, expect=either)
        if answer.startswith(keys.refused):
            said = toolkit.Redactor([], [fragment.text]).quote(answer)
            cause = f"The transmitter answered {said}."
            raise ipage.MessageRefused(cause, scope=ipage.Scope.UNKNOWN)
        return ipage.Sent()

    async def hang_up(self) -> None:
        self._line.close()


transmitter = ipage.CarrierType(
    name="transmitter",
    settings=Settings,
    carrier=Transmitter,
    address_type=ipage.AddressType.PAGER,
    max_length=240,
)
