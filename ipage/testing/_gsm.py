"""A simulated GSM modem, with a network and its phones behind it."""

from __future__ import annotations

from collections.abc import Callable

from attrs import define, field
from twisted.internet.interfaces import IAddress, IReactorTime
from twisted.internet.protocol import Factory, Protocol

from ipage.testing import _sms
from ipage.testing._gsm_firmware import Firmware
from ipage.testing._sms import Held, SentSms


@define(slots=False, eq=False)
class GsmModem(Factory):
    """
    Any attribute may be changed while it runs. Plugging it in restarts it.

    @ivar pin: What its SIM asks for after each restart, and blocks at three misses.
    @ivar registration: Its state for ``AT+CREG?``, as `lte_registration` is for
        ``AT+CEREG?``. It sends only if one is 1 or 5.
    @ivar capacity: Of each storage. What does not fit waits in the network.
    @ivar clock_error: How far ahead the SMSC's clock is.
    @ivar next_reference: What the next SMS is given.
    @ivar send_results: Used up one per SMS. Text, such as ``"+CMS ERROR: 21"`` or
        an empty one, is said in place of sending. A function is called in place of
        confirming. None changes nothing.
    @ivar answers: By command, lines that are used up in place of obeying it.
    @ivar refuses: A regular expression for commands that get ``ERROR``.
    @ivar ignores: Likewise, for commands that get no answer.
    @ivar chatter: Unsolicited lines, said before every line of every answer.
    @ivar delay: Before the prompt, and before it confirms an SMS.
    @ivar deaf: It answers nothing.
    @ivar always_echoes: It ignores ``ATE0``.
    @ivar wavecom: It omits ``OK`` after ``+CPIN:``, and mangles stored reports.
    @ivar smsc_prefix: Whether its PDUs start with the SMSC's number.
    @ivar report_storage: ``"SM"``, or ``"SR"``, where indexes are announced wrongly.
    @ivar message_storage: Where it puts messages, whatever ``AT+CPMS`` said.
    @ivar wants_acknowledgement: It is stuck in ``AT+CSMS=1``, and pushes one report
        for each ``AT+CNMA``.
    @ivar commands: Every command that it has been given.
    @ivar sent: Every SMS that it has sent.
    @ivar stored: What is in each storage, by index.
    """

    noisy = False

    clock: IReactorTime
    pin: str = field(default="", kw_only=True)
    smsc: str = field(default="+447700900000", kw_only=True)
    registration: int = field(default=1, kw_only=True)
    lte_registration: int = field(default=0, kw_only=True)
    signal: int = field(default=21, kw_only=True)
    capacity: int = field(default=20, kw_only=True)
    clock_error: float = field(default=0, kw_only=True)
    next_reference: int = field(default=0, kw_only=True)
    send_results: list[str | Callable[[], object] | None] = field(
        factory=list, kw_only=True
    )
    answers: dict[str, list[str]] = field(factory=dict, kw_only=True)
    refuses: str = field(default="", kw_only=True)
    chatter: list[str] = field(factory=list, kw_only=True)
    delay: float = field(default=0, kw_only=True)
    deaf: bool = field(default=False, kw_only=True)
    always_echoes: bool = field(default=False, kw_only=True)
    wavecom: bool = field(default=False, kw_only=True)
    smsc_prefix: bool = field(default=True, kw_only=True)
    report_storage: str = field(default="SM", kw_only=True)
    wants_acknowledgement: bool = field(default=False, kw_only=True)
    ignores: str = field(default="", kw_only=True)
    message_storage: str = field(default="", kw_only=True)

    commands: list[str] = field(factory=list, init=False)
    sent: list[SentSms] = field(factory=list, init=False)
    stored: dict[str, dict[int, Held]] = field(
        factory=lambda: {"SM": {}, "ME": {}, "SR": {}}, init=False
    )
    pin_misses: int = field(default=0, init=False)
    _waiting: list[tuple[Held, bool]] = field(factory=list, init=False)
    _firmware: Firmware | None = field(default=None, init=False)
    _last_time: float = field(default=0, init=False)
    _joining: int = field(default=0, init=False)

    def buildProtocol(self, addr: IAddress | None) -> Protocol:
        self._firmware = Firmware(self, self._waiting, self._time)
        return self._firmware

    @property
    def texts(self) -> list[str]:
        """Each whole message, as a phone would show it."""
        handsets = _sms.Handsets()
        shown = (handsets.shown(sms.number, sms.part, sms.text) for sms in self.sent)
        return [text for text in shown if text is not None]

    def report(self, sms: SentSms, status: int = 0, *, number: str = "") -> None:
        """
        Bring the status report for one of `sent`: by default, "delivered".

        @param number: The recipient, if the report is to write it differently.
        """
        if sms.wants_report:
            held = _sms.status_report(sms, number or sms.number, status, self._time())
            self._arrive([held], is_report=True)

    def receive(self, sender: str, text: str) -> None:
        """Bring a message from a phone, in as many parts as it needs."""
        self._joining = (self._joining + 1) % 256
        self._arrive(_sms.delivers(sender, text, self._time(), self._joining))

    def receive_pdu(self, pdu: str) -> None:
        """Store any PDU, given in hex with its SMSC prefix, and announce it."""
        self._arrive([Held(pdu[2 + 2 * int(pdu[:2], 16) :])])

    def say(self, line: str) -> None:
        """Send an unsolicited line."""
        if self._firmware is not None:
            self._firmware.say(line)

    def restart(self) -> None:
        """Forget every setting, and lock the SIM, without leaving the port."""
        if self._firmware is not None:
            self._firmware.restart()

    def _arrive(self, held: list[Held], *, is_report: bool = False) -> None:
        self._waiting.extend((each, is_report) for each in held)
        if self._firmware is not None:
            self._firmware.take_from_network()

    def _time(self) -> float:
        """An SMSC stamps no two messages alike."""
        self._last_time = max(self.clock.seconds(), self._last_time + 1)
        return self._last_time + self.clock_error
