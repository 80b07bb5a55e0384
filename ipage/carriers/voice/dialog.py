"""Requests that share a Call-ID (RFC 3261 12), and the login that each may need."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Sequence

from attrs import define, evolve, field

from ipage.carriers.voice.link import Link
from ipage.carriers.voice.settings import VoiceSettings
from ipage.carriers.voice.transaction import Transaction
from ipage.toolkit import Signal
from ipage.wire import sip
from ipage.wire.sip import Header, Request, Response
from ipage.wire.sip_digest import Challenge, challenges_in

_MOST_CHALLENGES = 4


class Login:
    """The challenges that one request has met."""

    def __init__(self, settings: VoiceSettings) -> None:
        self._settings = settings
        self._challenges: dict[tuple[str, str], Challenge] = {}
        self._uses: dict[str, int] = {}
        self._rounds = 0

    @property
    def was_asked(self) -> bool:
        return bool(self._challenges)

    def can_meet(self, response: Response) -> bool:
        """
        Take in a challenge, and return whether to send the request again.

        A wrong password only brings the same challenge, and may lock the account.
        """
        if response.status not in (401, 407) or not self._settings.password.value:
            return False
        found = {(c.header, c.realm): c for c in challenges_in(response)}
        is_new = any(key not in self._challenges or c.stale for key, c in found.items())
        self._challenges |= found
        self._rounds += 1
        return is_new and max(self._rounds, len(found)) <= _MOST_CHALLENGES

    def signed(self, request: Request) -> Request:
        settings, proofs = self._settings, []
        user, password = settings.login or settings.user, settings.password.value
        for challenge in self._challenges.values():
            uses = self._uses[challenge.nonce] = self._uses.get(challenge.nonce, 0) + 1
            cnonce = secrets.token_hex(8)
            proofs.append(challenge.answer(user, password, request, cnonce, uses))
        return evolve(request, headers=(*request.headers, *proofs))


@define(eq=False)
class Dialog:
    """
    Whatever its target, each request is sent to the PBX.

    @ivar remote: The To header. It has a tag once a call is answered.
    """

    link: Link
    target: str
    remote: str
    local: str
    call_id: str = field(factory=lambda: secrets.token_hex(16))
    routes: Sequence[str] = ()
    sequence: int = 0

    @classmethod
    def towards(cls, link: Link, user: str) -> Dialog:
        """@param user: With none, it is to the PBX itself."""
        settings = link.settings
        domain = settings.domain or settings.pbx
        target = f"sip:{user.replace('#', '%23')}@{domain}" if user else f"sip:{domain}"
        name = sip.quoted(settings.caller_name.encode().decode("latin-1"))
        local = f"{name} <sip:{settings.user}@{domain}>;tag={secrets.token_hex(8)}"
        return cls(link, target, f"<{target}>", local)

    def established(self, invite: Request, answer: Response) -> Dialog:
        """The dialog that a 200 makes. A forked INVITE may make several."""
        return evolve(
            self,
            target=sip.uri_in(answer.header("Contact")) or invite.uri,
            remote=answer.header("To"),
            routes=answer.items("Record-Route")[::-1],
            sequence=invite.sequence,
        )

    def request(
        self, method: str, headers: Iterable[Header] = (), body: bytes = b""
    ) -> Request:
        self.sequence += 1
        return self._request(method, self.sequence, headers, body)

    def ack(self, invite: Request) -> Request:
        """For a 200. It has the INVITE's number and login (RFC 3261 13.2.2.4)."""
        proofs = [h for h in invite.headers if h[0].endswith("Authorization")]
        return self._request("ACK", invite.sequence, proofs, b"")

    def _request(
        self, method: str, sequence: int, headers: Iterable[Header], body: bytes
    ) -> Request:
        uri, routes = self.target, list(self.routes)
        first = sip.uri_in(routes[0]) if routes else ""
        if first and "lr" not in sip.parameters(first):
            # A strict router (RFC 3261 12.2.1.1).
            uri, routes = first, [*routes[1:], f"<{self.target}>"]
        own = [
            self.link.new_via(),
            ("Max-Forwards", "70"),
            *(("Route", route) for route in routes),
            ("From", self.local),
            ("To", self.remote),
            ("Call-ID", self.call_id),
            ("CSeq", f"{sequence} {method}"),
            ("User-Agent", "ipage"),
        ]
        return Request(uri=uri, headers=(*own, *headers), body=body)

    async def ask(
        self,
        method: str,
        headers: Sequence[Header] = (),
        body: bytes = b"",
        *,
        login: Login | None = None,
        answered: Callable[[Request, Response], None] | None = None,
    ) -> Transaction:
        """
        Make a request, logging in if need be, and return its last transaction.

        @param answered: Called with each 200, even one that is repeated later.
        """
        login, signal = login or Login(self.link.settings), Signal(self.link.reactor)

        def changed(transaction: Transaction, response: Response | None) -> None:
            if answered and response and response.succeeded:
                answered(transaction.request, response)
            signal.set()

        while True:
            request = login.signed(self.request(method, headers, body))
            transaction = self.link.begin(request, changed)
            while not transaction.ended:
                await signal.wait()
            if not (transaction.final and login.can_meet(transaction.final)):
                return transaction
