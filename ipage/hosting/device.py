"""Serial ports, opened when first needed and again whenever they have gone."""

from __future__ import annotations

import errno
import os
from functools import partial
from pathlib import Path
from typing import Any

from attrs import field, frozen
from attrs.validators import ge, le, optional
from serial import Serial
from twisted.application.service import Service
from twisted.internet.interfaces import IProtocol
from twisted.internet.serialport import SerialPort
from zope.interface import implementer

from ipage.hosting.port import PORT_ERRORS, Port
from ipage.interfaces import CarrierDown, IDevice, Result, Scope
from ipage.model.line import FlowControl, IResident, LineFormat

_TAP_FORMAT = LineFormat(1200, "7E1", "xonxoff")


@frozen(kw_only=True)
class DeviceSettings:
    name: str
    port: Path
    baud: int | None = field(default=None, validator=optional([ge(50), le(4_000_000)]))
    line: str | None = field(default=None)
    flow_control: FlowControl | None = None
    enabled: bool = True
    node: str | None = None

    @line.validator
    def _check_line(self, _: object, line: str | None) -> None:
        if line is None:
            return
        choices = ("78", "NEO", "12")
        if len(line) != 3 or not all(map(str.__contains__, choices, line.upper())):
            raise ValueError("must be data bits, parity and stop bits, like 7E1 or 8N1")

    def format(self, usual: LineFormat) -> LineFormat:
        return LineFormat(
            self.baud or usual.baud,
            self.line or usual.line,
            self.flow_control or usual.flow_control,
        )


@implementer(IDevice)
class Device(Service):
    name: str

    def __init__(self, reactor: Any, settings: DeviceSettings) -> None:
        self.name = settings.name
        self.enabled = settings.enabled
        self.bytes_per_second = settings.format(_TAP_FORMAT).baud / 10
        self._reactor = reactor
        self.settings = settings
        self._port: Port | None = None

    def attach(self, protocol: IProtocol) -> None:
        if self._port is not None and IResident.providedBy(self._port.borrower):
            cause = f'Device "{self.name}" belongs to another carrier.'
            raise CarrierDown(cause, Result.DEVICE_INIT_ERROR, scope=Scope.CARRIER)
        if self._port is not None:
            self._port.recall(protocol)
        if self._port is None or not self._port.is_still(self.settings.port):
            self._close()
            resident = IResident(protocol, None)
            usual = _TAP_FORMAT if resident is None else resident.usual_format
            self._port = self._open(self.settings.format(usual))
        self._port.lend(protocol)

    def set_dtr(self, ready: bool) -> bool:
        if self._port is None or not self._port.connected:
            return False
        try:
            self._port.serial.setDTR(ready)
        except PORT_ERRORS:
            return False
        return True

    def stopService(self) -> None:
        Service.stopService(self)
        self._close()

    def _open(self, format: LineFormat) -> Port:
        settings = self.settings
        # A pseudo-terminal has no line to frame, and may refuse any format but this.
        is_pty = os.path.realpath(settings.port).startswith("/dev/pts/")
        bits, parity, stop_bits = list("8N1" if is_pty else format.line.upper())
        port = Port(self._reactor, self.name, format.baud / 10)
        try:
            _LockedSerialPort(
                port,
                str(settings.port),
                self._reactor,
                baudrate=format.baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop_bits),
                xonxoff=format.flow_control == "xonxoff",
                rtscts=format.flow_control == "rtscts",
            )
        except PORT_ERRORS as error:
            port.close()
            raise CarrierDown(
                f'Device "{self.name}" ({settings.port}) cannot be opened: '
                f"{_explain(error)}.",
                Result.DEVICE_INIT_ERROR,
                scope=Scope.CARRIER,
            ) from None
        return port

    def _close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()


@implementer(IDevice)
class ListenersDevice:
    """What carriers get in place of a device that a listener has."""

    def __init__(self, device: Device) -> None:
        self.name = device.name
        self.enabled = device.enabled
        self.bytes_per_second = device.bytes_per_second

    def attach(self, protocol: IProtocol) -> None:
        cause = f'Device "{self.name}" belongs to a listener.'
        raise CarrierDown(cause, Result.DEVICE_INIT_ERROR, scope=Scope.CARRIER)

    def set_dtr(self, ready: bool) -> bool:
        return False


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    # The other program has used flock, or else TIOCEXCL.
    if number in (errno.EWOULDBLOCK, errno.EBUSY):
        return "another program is using it"
    return os.strerror(number) if number else str(error)


class _LockedSerialPort(SerialPort):
    """Takes the lock before it sets the port's speed or discards its input."""

    _serialFactory: Any = staticmethod(partial(Serial, exclusive=True))
