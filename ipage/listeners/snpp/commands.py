"""SNPP levels 1 and 2. Each verb has one ``do_VERB`` method."""

from attrs import evolve

from ipage.core.directory import recipients
from ipage.core.request import Request
from ipage.core.switchboard import Switchboard
from ipage.listeners.core_conversation import CoreConversation
from ipage.listeners.snpp.draft import MAX_RECIPIENTS, Draft
from ipage.listeners.snpp.settings import SnppSettings
from ipage.listeners.snpp.verdict import Verdict, word
from ipage.model.account import Account
from ipage.model.message import Destination, Origin, Submission
from ipage.model.order import Accepted
from ipage.model.refusal import Refusal
from ipage.wire import snpp
from ipage.wire.snpp import BadArgument, Reply

_HELP = """\
PAGEr <recipient> [pin]    add a recipient
MESSage <text>             the text, on one line
DATA                       the text, on several lines; end with a lone dot
SEND                       send it
RESEt                      start again
LOGIn <name> [password]    log in
LEVEl <0-11>               next recipient's priority: 0 critical, 1 normal
HOLDuntil <YYMMDDHHMMSS> [+HHMM]    next recipient's time to send
ALERt <0|1>, COVErage <area>        for the next recipient
CALLerid <id>, SUBJect <text>       for the message
2WAY                       begin a two-way message, which also takes
  NOQUeue, EXPTag <hours>, ACKRead <0|1>, RTYPe <type>, MCREsponse <code> <text>
MSTAtus <tag> <code>, KTAG <tag> <code>    follow it, and stop following it
PING <recipient>, HELP, QUIT"""

_ALREADY_ENTERED = 503, "Message already entered"


class Commands:
    """
    @ivar verdict: While a SEND is waiting for one.
    @ivar is_relay: Whether the client has said that it is another ipage.
    """

    def __init__(
        self, switchboard: Switchboard, settings: SnppSettings, line: CoreConversation
    ) -> None:
        self.verdict: Verdict | None = None
        self.is_relay = False
        self._switchboard = switchboard
        self._settings = settings
        self._line = line
        self._draft = Draft()
        self._login_failed = False
        self._is_hylafax = False

    async def _sender(self) -> Account:
        if self._line.login is not None:
            return self._line.login
        if self._settings.account is None or self._login_failed:
            raise Refusal("Log in first: LOGIn name password")
        return await self._switchboard.logins.vouched_for(self._settings.account)

    async def do_LOGI(self, argument: str) -> Reply:
        name, _, password = argument.partition(" ")
        if not name:
            raise BadArgument("LOGIn needs a name")
        self._line.set_login(None)
        if not password.strip():
            # HylaFAX always gives its user's name, and asks for a password on 550.
            if self._settings.account is None:
                raise Refusal("A password is required")
            self._login_failed = False
            return 250, "Login accepted"
        self._login_failed = True
        logins = self._switchboard.logins
        self._line.set_login(await logins.log_in(name, password, self._line.client))
        return 250, "Login accepted"

    async def _pagers(
        self, argument: str, at: float | None
    ) -> tuple[list[Destination], str]:
        carrier, origin = self._settings.carrier, await self._origin()
        return await self._switchboard.look_up(
            origin,
            argument,
            at,
            lambda request: _resolve(request, argument, carrier, at),
        )

    async def _origin(self) -> Origin:
        return self._line.origin(await self._sender())

    async def do_PAGE(self, argument: str) -> Reply:
        try:
            return await self._add_pager(
                argument, self._draft.options.get("hold_until")
            )
        finally:
            # Or a time meant for a refused pager would hold back the others.
            self._draft.options.clear()

    async def _add_pager(self, argument: str, at: float | None) -> Reply:
        destinations, pin = await self._pagers(argument, at)
        if not self._draft.add(destinations, pin):
            return 552, f"Too many recipients; the limit is {MAX_RECIPIENTS}"
        return 250, "Pager ID accepted"

    async def do_MESS(self, argument: str) -> Reply:
        if self._draft.text is not None:
            return _ALREADY_ENTERED
        self._draft.text = argument
        return 250, "Message OK"

    async def do_DATA(self, argument: str) -> Reply:
        if self._draft.text is not None:
            return _ALREADY_ENTERED
        return 354, "Begin input; end with <CRLF>.<CRLF>"

    def data_ended(self, text: str | None) -> None:
        """@param text: None if it was refused, which must not become a tone."""
        self._draft.text = text
        self._is_hylafax = self._is_hylafax and text is not None

    async def do_SEND(self, argument: str) -> Reply:
        if incomplete := self._incomplete():
            return 503, f"Incomplete: {incomplete}"
        submissions, self._draft = self._draft.submissions(), Draft()
        return word(await self._submit(submissions, self._settings.confirm == "sent"))

    def _incomplete(self) -> str | None:
        if not self._draft.pagers:
            return "no pager ID"
        if self._draft.text is None and not self._is_hylafax:
            return "no message. For a tone only, give an empty one"
        return None

    async def _submit(self, submissions: list[Submission], wait: bool) -> Accepted:
        """Return the messages as they then stand. Held ones are never waited for."""
        line, dispatcher = self._line, self._switchboard.dispatcher
        sender = await self._origin()
        try:
            with Verdict(self._switchboard) as verdict:
                self.verdict = verdict
                origin = evolve(sender, session=verdict.session)
                accepted = await self._switchboard.submit(origin, submissions)
                awaited = {
                    each.id
                    for each in accepted.messages
                    if wait and each.session and each.due_at is None
                }
                timeout = self._settings.send_timeout
                await verdict.wait(awaited, timeout, lambda: line.client_left)
        finally:
            self.verdict = None
        if line.connected and verdict.outcomes:
            dispatcher.acknowledge(list(verdict.outcomes))
        messages = [verdict.outcomes.get(each.id, each) for each in accepted.messages]
        return evolve(accepted, messages=messages)

    async def do_RESE(self, argument: str) -> Reply:
        self._draft = Draft()
        return 250, "Reset OK"

    async def do_QUIT(self, argument: str) -> Reply:
        return 221, "OK, goodbye"

    async def do_HELP(self, argument: str) -> Reply:
        for line in _HELP.splitlines():
            self._line.write(b"214 %s\r\n" % line.encode("ascii"))
        return 250, "End of help"

    async def do_SITE(self, argument: str) -> Reply:
        if argument.upper() == snpp.RELAY:
            self.is_relay = True
            return 250, "Replies are in UTF-8; level 8 is urgent, and 9 is high"
        # Only HylaFAX asks this, and "sendpage -n" means a tone by giving no message.
        self._is_hylafax = argument.upper() == "HELP NOTIFY" or self._is_hylafax
        return 500, "Command not implemented"

    async def do_LEVE(self, argument: str) -> Reply:
        priority = snpp.parse_level(argument, relay=self.is_relay)
        self._draft.options["priority"] = priority
        return 250, "Service level accepted"

    async def do_ALER(self, argument: str) -> Reply:
        self._draft.options["alert"] = snpp.parse_switch(argument, "alert override")
        return 250, "Alert override accepted"

    async def do_COVE(self, argument: str) -> Reply:
        self._draft.options["coverage"] = snpp.parse_detail(argument, "coverage area")
        return 250, "Alternate coverage selected"

    async def do_HOLD(self, argument: str) -> Reply:
        hold_until = snpp.parse_hold(argument, self._switchboard.zone)
        self._draft.options["hold_until"] = hold_until
        return 250, "Delayed messaging selected"

    async def do_CALL(self, argument: str) -> Reply:
        self._draft.caller = snpp.parse_detail(argument, "caller id")
        return 250, "Caller ID accepted"

    async def do_SUBJ(self, argument: str) -> Reply:
        self._draft.subject = snpp.parse_detail(argument, "subject")
        return 250, "Subject accepted"


def _resolve(
    request: Request, argument: str, carrier: str | None, at: float | None
) -> tuple[list[Destination], str]:
    """A name takes no PIN, or a misspelt "Ann Smith" could page another Ann."""
    if named := recipients.by_name(request, argument, at):
        return named, ""
    address, pin = snpp.parse_pager(argument)
    return [recipients.by_address(request, address, carrier, typed=argument)], pin
