"""Dialling and hanging up with a Hayes modem."""

import contextlib

from ipage.carriers.tap.line import Line, LineDropped
from ipage.carriers.tap.settings import ModemSettings
from ipage.interfaces import CarrierDown, IDevice, Result, Scope
from ipage.toolkit import sleep
from ipage.wire import hayes
from ipage.wire.tap import CR, Text


class Modem:
    def __init__(self, line: Line, device: IDevice, settings: ModemSettings) -> None:
        self._line = line
        self._device = device
        self._settings = settings

    async def dial(self) -> None:
        settings = self._settings
        try:
            await self._initialise()
            # Some modems say OK before they are ready.
            await sleep(self._line.clock, settings.settle_time)
            mode = "T" if settings.dial == "tone" else "P"
            command = f"ATD{mode}{settings.number}"
            result = await self._command(command, settings.dial_timeout, dialling=True)
        except LineDropped:
            cause = f'Device "{self._device.name}" was unplugged.'
            raise CarrierDown(
                cause, Result.DEVICE_INIT_ERROR, scope=Scope.CARRIER
            ) from None
        if result != hayes.CONNECT:
            if result is None:
                self._line.send(CR)  # Any byte makes a modem stop dialling.
            cause = (
                f"Dialling {settings.number} failed: {result or 'no result in time'}."
            )
            raise CarrierDown(cause, Result.DIALUP_ERROR, scope=Scope.CARRIER)
        self._line.online = True

    async def _initialise(self) -> None:
        timeout = self._settings.command_timeout
        self._device.set_dtr(True)
        for number, command in enumerate(self._settings.init):
            result = await self._command(command, timeout)
            if result != hayes.OK and number == 0:
                # An unclean call has left half a command behind, or is still up.
                if result is None:
                    await self._force_hang_up()
                result = await self._command(command, timeout)
            if result != hayes.OK:
                raise CarrierDown(
                    f'The modem on device "{self._device.name}" answered {command} '
                    f"with {result or 'silence'}.",
                    Result.DEVICE_INIT_ERROR,
                    scope=Scope.CARRIER,
                )

    async def hang_up(self) -> None:
        line = self._line
        with contextlib.suppress(LineDropped):
            # The terminal usually hangs up first, which raises LineDropped.
            deadline = line.clock.seconds() + self._settings.guard_time
            while line.online and await line.next(deadline):
                pass
            if line.online:
                line.online = False
                await self._force_hang_up(
                    quiet_since=deadline - self._settings.guard_time
                )

    async def _force_hang_up(self, quiet_since: float | None = None) -> None:
        line, settings = self._line, self._settings
        if self._device.set_dtr(False):
            await sleep(line.clock, settings.guard_time)
            self._device.set_dtr(True)
            if await self._command("AT", settings.command_timeout) is not None:
                return
            quiet_since = None
        if quiet_since is None:
            await sleep(line.clock, settings.guard_time)
        await line.unread()
        await self._result(line.send(b"+++") + 2 * settings.guard_time)
        await self._command("ATH0", settings.command_timeout)

    async def _command(
        self, command: str, timeout: float, *, dialling: bool = False
    ) -> str | None:
        await self._line.unread()
        deadline = self._line.send(command.encode("ascii") + CR) + timeout
        result = await self._result(deadline)
        # Each of these is the late answer to something earlier.
        stale = hayes.OK if dialling else hayes.NO_CARRIER
        while result == stale and command != "ATH0":
            result = await self._result(deadline)
        return result

    async def _result(self, deadline: float) -> str | None:
        while event := await self._line.next(deadline):
            if isinstance(event, Text) and (result := hayes.final_result(event.line)):
                return result
        return None
