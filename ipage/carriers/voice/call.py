"""One call's signalling: ringing, what the far side asks for meanwhile, and its end."""

import ipaddress
import secrets
from collections.abc import Callable
from typing import Literal

from twisted.internet.interfaces import IDelayedCall

from ipage.carriers.voice import answers
from ipage.carriers.voice.dialog import Dialog, Login
from ipage.carriers.voice.link import ACCEPT, ALLOW, Link, Unreachable
from ipage.carriers.voice.media import KEY_TYPE, Media, Stream
from ipage.carriers.voice.transaction import Repeater, Transaction
from ipage.interfaces import DeliveryError, MessageDeferred, Scope
from ipage.toolkit import Signal, cancel
from ipage.wire import sdp, sip
from ipage.wire.sip import Header, Request, Response

_SDP = "Content-Type", sdp.MEDIA_TYPE
_MOST_REDIRECTIONS = 5
_MOST_FORKS = 16
_SHORTEST_SESSION = 90  # RFC 4028 4

KeySource = Literal["rtp", "info"]


class Call:
    """
    Whoever makes one must call `hang_up`.

    @ivar changed: Set whenever any of these changes.
    @ivar ended: Why it is over, in words that can end a sentence, once it is.
    @ivar lost: It had ended without our being told, so its sound may have gone nowhere.
    @ivar settled: The PBX has answered our hanging up, or never will.
    """

    def __init__(
        self, link: Link, address: str, key_pressed: Callable[[str], None]
    ) -> None:
        self.changed = Signal(link.reactor)
        self.ended = ""
        self.lost = False
        self.settled = False
        self.rang = False
        self._link = link
        self._settings = link.settings
        self._key_pressed = key_pressed
        self._key_source: KeySource | None = None
        self.media = Media(
            link.reactor,
            link.local_host,
            lambda key: self._key("rtp", key),
            link.settings.port_range,
        )
        self._session = sdp.Session(
            secrets.randbits(31), link.local_host, self.media.port, KEY_TYPE
        )
        self._stream: Stream | None = None
        self._dialling = Dialog.towards(link, address)
        self.id = self._dialling.call_id
        self._invite: Transaction | None = None
        self._cancel: Transaction | None = None
        self._early_answers: dict[str, bytes] = {}
        self._acks: dict[str, Request] = {}
        self._dialog: Dialog | None = None
        self._their_sequence = -1
        # Of the re-INVITE whose 200 waits for an ACK, and whether it brought no offer.
        self._unacknowledged: tuple[int, bool] | None = None
        self._repeater: Repeater | None = None
        self._refresh: IDelayedCall | None = None
        self._refreshing = False
        link.calls[self.id] = self._take_request

    @property
    def answered(self) -> bool:
        return self._dialog is not None

    @property
    def sends_keys(self) -> bool:
        """Whether it has agreed to send them by RTP, or has sent one somehow."""
        return bool(self._key_source or (self._stream and self._stream.key_type))

    async def dial(self) -> None:
        """Return once it is answered, though it may have ended since."""
        settings, dialling = self._settings, self._dialling
        login, tried = Login(settings), [dialling.target]
        timer: list[Header] = []
        while True:
            headers = [self._link.contact, ALLOW, *timer, _SDP]
            request = dialling.request("INVITE", headers, self._session.offer())
            response = await self._ring(login.signed(request))
            if response is None:
                return
            if login.can_meet(response):
                continue
            least = response.number("Min-SE")
            if response.status == 422 and least and not timer:
                timer = [("Session-Expires", str(least)), ("Min-SE", str(least))]
            elif target := _redirection(response, tried):
                tried.append(target)
                dialling.target, login = target, Login(settings)
            else:
                raise answers.call_refused(response, settings, rang=self.rang)

    async def _ring(self, request: Request) -> Response | None:
        """Return the refusal, if there is one."""
        settings = self._settings
        invite = self._invite = self._link.begin(request, self._invite_changed)
        while not (invite.answered or invite.ended or self.ended):
            await self.changed.wait()
        await self.changed.until(
            lambda: invite.ended or self.ended, settings.ring_timeout
        )
        if self.answered:
            return None
        if failure := invite.failure or self._link.closed:
            raise Unreachable(self._link.peer, failure)
        if self.ended:
            # The phone's next call must not overtake the CANCEL.
            await self.changed.until(lambda: self.settled, settings.timeout)
            raise MessageDeferred(f"The call was stopped: {self.ended}.")
        if invite.final:
            return invite.final
        self.hang_up()
        await self.changed.until(lambda: self.settled, settings.timeout)
        raise self._unanswered(invite)

    def _unanswered(self, invite: Transaction) -> DeliveryError:
        settings = self._settings
        if invite.final and invite.final.succeeded:
            cause = "The phone was answered just as the call was given up."
            return MessageDeferred(cause, scope=Scope.ADDRESS)
        if not (invite.final or (self._cancel and self._cancel.final)):
            return Unreachable(self._link.peer, "it fell silent during a call")
        seconds = f"{settings.ring_timeout:g} seconds"
        if not self.rang:
            cause = f"The PBX took the call, but no phone rang in {seconds}."
            return MessageDeferred(cause, scope=Scope.UNKNOWN)
        return MessageDeferred(
            f"Nobody answered in {seconds}.",
            retry_after=settings.redial_delay,
            scope=Scope.ADDRESS,
        )

    def _invite_changed(self, invite: Transaction, response: Response | None) -> None:
        if response and response.succeeded:
            self._take_answer(invite.request, response)
        elif response and response.status < 200:
            self.rang = self.rang or response.status > 100
            if response.body and len(self._early_answers) < _MOST_FORKS:
                self._early_answers[response.tag("To")] = response.body
        if self.ended and not self._acks:
            self._stop_ringing()
        self.changed.set()

    def _take_answer(self, invite: Request, answer: Response) -> None:
        tag = answer.tag("To")
        if tag in self._acks:
            self._link.send(self._acks[tag])
            return
        if len(self._acks) >= _MOST_FORKS:
            return
        dialog = self._dialling.established(invite, answer)
        self._acks[tag] = dialog.ack(invite)
        self._link.send(self._acks[tag])
        if self.ended or self.answered:
            # It crossed our CANCEL, or a second phone has answered too.
            self._link.in_background(self._say_bye(dialog))
            return
        self._dialog = dialog
        self._plan_refresh(answer)
        self._follow_or_hang_up(answer.body or self._early_answers.get(tag, b""))

    def _follow(self, body: bytes) -> sdp.Description:
        """@raise sdp.BadDescription: With the sound left as it was."""
        theirs = sdp.parse(body)
        here = self._link.local_host
        host = theirs.host or (self._stream.host if self._stream else here)
        own, other = ipaddress.ip_address(here), ipaddress.ip_address(host)
        if own.version != other.version or (other.is_loopback and not own.is_loopback):
            raise sdp.BadDescription(f"its address, {host}, cannot be reached")
        self._stream = Stream(
            host=host,
            port=theirs.port,
            codec=theirs.codec,
            key_type=theirs.key_type,
            held=theirs.held,
        )
        self.media.direct(self._stream)
        return theirs

    def _follow_or_hang_up(self, body: bytes) -> None:
        try:
            self._follow(body)
        except sdp.BadDescription as error:
            self.hang_up(f"the phone cannot be spoken to, since {error}")

    def _key(self, source: KeySource, key: str) -> None:
        # Some phones send each press both ways.
        self._key_source = self._key_source or source
        if source == self._key_source and not self.ended:
            self._key_pressed(key)

    def _take_request(self, request: Request | None) -> None:
        link, dialog = self._link, self._dialog
        if request is None:
            self._lose(link.closed)
            return
        is_ours = dialog is not None and _is_within(dialog, request)
        if request.method == "ACK":
            if is_ours:
                self._take_ack(request)
        elif dialog is None and request.method in ("INFO", "UPDATE", "NOTIFY"):
            # No key counts while it still rings.
            link.answer(request, 488 if request.media_type == sdp.MEDIA_TYPE else 200)
        elif dialog is None or not is_ours:
            link.answer(request, 481)
        elif request.method == "BYE":
            link.answer(request, 200)
            # A last key may be waiting on the other socket.
            self.media.doRead()
            self._end("the other side hung up")
            self._settle()
        elif self.ended:
            link.answer(request, 481)
        elif request.sequence <= self._their_sequence:
            link.answer(request, 500)  # RFC 3261 12.2.2
        else:
            self._their_sequence = request.sequence
            if request.method in ("INVITE", "UPDATE"):
                self._take_offer(dialog, request)
            else:
                link.answer(request, 200, [ALLOW, ACCEPT])
                if request.method == "INFO" and (key := sip.key_in(request)):
                    self._key("info", key)

    def _take_offer(self, dialog: Dialog, request: Request) -> None:
        """For a hold, a move of the sound, or a check that we are still there."""
        link, is_invite = self._link, request.method == "INVITE"
        if self._refreshing and (is_invite or request.body):
            link.answer(request, 491)
            return
        if request.body and request.media_type != sdp.MEDIA_TYPE:
            link.answer(request, 415, [("Accept", sdp.MEDIA_TYPE)])
            return
        body = b""
        if request.body:
            try:
                body = self._session.answer(self._follow(request.body))
            except sdp.BadDescription:
                link.answer(request, 488)
                return
        elif is_invite:
            body = self._session.offer()
        dialog.target = sip.uri_in(request.header("Contact")) or dialog.target
        headers = [link.contact, ALLOW, *([_SDP] if body else [])]
        if (seconds := request.number("Session-Expires")) and _has_timers(request):
            # It is left to the far side to go on refreshing (RFC 4028 9).
            asked = sip.parameters(request.header("Session-Expires")).get("refresher")
            if asked != "uas":
                timer = "Session-Expires", f"{seconds};refresher=uac"
                headers += [timer, ("Require", "timer")]
        response = link.answer(request, 200, headers, body)
        if is_invite:
            self._stop_repeating()
            self._unacknowledged = request.sequence, not request.body
            self._repeater = Repeater(link.reactor, lambda: link.send(response))

    def _take_ack(self, ack: Request) -> None:
        if self._unacknowledged and self._unacknowledged[0] == ack.sequence:
            brings_answer = self._unacknowledged[1]
            self._stop_repeating()
            if brings_answer and ack.body:
                self._follow_or_hang_up(ack.body)

    def _stop_repeating(self) -> None:
        self._unacknowledged = None
        if self._repeater is not None:
            self._repeater.stop()

    def _plan_refresh(self, answer: Response) -> None:
        """We do not offer session timers, but a PBX may make us the refresher."""
        seconds = answer.number("Session-Expires")
        refresher = sip.parameters(answer.header("Session-Expires")).get("refresher")
        if seconds and refresher == "uac":
            seconds = max(seconds, _SHORTEST_SESSION)
            self._refresh_after(seconds / 2, seconds)

    def _refresh_after(self, wait: float, seconds: int) -> None:
        if not self.ended:
            self._refresh = self._link.reactor.callLater(
                wait, lambda: self._link.in_background(self._refresh_session(seconds))
            )

    async def _refresh_session(self, seconds: int) -> None:
        link, dialog = self._link, self._dialog
        assert dialog is not None
        timer = [
            ("Supported", "timer"),
            ("Session-Expires", f"{seconds};refresher=uac"),
        ]
        self._refreshing = True
        transaction = await dialog.ask(
            "INVITE",
            [link.contact, ALLOW, *timer, _SDP],
            self._session.offer(),
            answered=lambda invite, _: link.send(dialog.ack(invite)),
        )
        self._refreshing = False
        answer = transaction.final
        if answer is None or answer.status in (408, 481):
            self.lost = self.lost or not self.ended
            self.hang_up("the PBX has lost the call")
        elif answer.status == 491:
            self._refresh_after(3, seconds)  # RFC 3261 14.1
        elif answer.succeeded and not self.ended:
            self._plan_refresh(answer)
            if answer.body:
                self._follow_or_hang_up(answer.body)

    def hang_up(self, why: str = "ipage hung up") -> None:
        """End it, in whatever state. The PBX is told in the background."""
        if self.ended:
            return
        self._end(why)
        if self._dialog is not None:
            self._link.in_background(self._say_bye(self._dialog))
        else:
            del self._link.calls[self.id]
            self._stop_ringing()
        self.changed.set()

    def _stop_ringing(self) -> None:
        """A CANCEL may go only once the INVITE has had an answer (RFC 3261 9.1)."""
        invite = self._invite
        if invite is None or invite.final or not invite.answered:
            self.settled = True
        elif self._cancel is None:
            request = invite.request.companion("CANCEL", invite.request.header("To"))
            self._cancel = self._link.begin(request, lambda *_: self.changed.set())
        if invite is not None:
            invite.wind_up()

    async def _say_bye(self, dialog: Dialog) -> None:
        answer = (await dialog.ask("BYE")).final
        if dialog is self._dialog and not self.settled:
            self.lost = self.lost or answer is None or answer.status in (408, 481)
        if self._dialog in (dialog, None):
            self._settle()

    def _lose(self, why: str) -> None:
        self.lost = self.lost or not self.settled
        self._end(why)
        self._settle()

    def _end(self, why: str) -> None:
        self.ended = self.ended or why
        self._stop_repeating()
        cancel(self._refresh)
        self.media.close()

    def _settle(self) -> None:
        self.settled = True
        self._link.calls.pop(self.id, None)
        self.changed.set()


def _is_within(dialog: Dialog, request: Request) -> bool:
    tags = [
        sip.parameters(side).get("tag", "") for side in (dialog.local, dialog.remote)
    ]
    return tags == [request.tag("To"), request.tag("From")]


def _has_timers(request: Request) -> bool:
    return "timer" in request.items("Supported") + request.items("Require")


def _redirection(response: Response, tried: list[str]) -> str | None:
    """Where a forwarded phone says to ring. That too is asked of the PBX."""
    if response.status not in (300, 301, 302) or len(tried) > _MOST_REDIRECTIONS:
        return None
    targets = map(sip.uri_in, response.items("Contact"))
    usable = (uri for uri in targets if uri.lower().startswith(("sip:", "tel:")))
    return next((uri for uri in usable if uri not in tried), None)
