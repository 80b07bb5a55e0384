"""The carriers of a run, each with a simulator behind a saboteur."""

import json
import re
from functools import partial
from operator import attrgetter, itemgetter
from random import Random

from twisted.internet import reactor

from ipage.testing import (
    As55xGateway,
    DdmService,
    GsmModem,
    HayesModem,
    HttpAnswer,
    OrbcommGateway,
    SmppServer,
    SnppServer,
    TapAnswer,
    TapTerminal,
    WctpGateway,
    WebhookReceiver,
)
from ipage.timing import Signal
from tests.far_sides.voice import start_pbx
from tests.faults.directory import FALLBACKS, PLAIN
from tests.faults.evidence import Conduct, Verdict
from tests.faults.pbx import PbxSaboteur
from tests.faults.phones import Phones
from tests.faults.sabotage import TIMEOUT, Denial, Saboteur, SmppSaboteur
from tests.mail import ScriptedServer, parse, text_of
from tests.web import url_of

MAX_LENGTH = 70

_TAP = {"t1": 0.2, "t3": TIMEOUT, "linger": 0.2}
_HTTP = {"timeout": TIMEOUT, "connections": 3}
_SMS = attrgetter("number", "text")


def _news(items, read=attrgetter("address", "text")):
    """A function that returns the address and text of what has been added to a list."""
    seen = 0

    def news():
        nonlocal seen
        new, seen = items[seen:], len(items)
        return [read(each) for each in new]

    return news


def _denials(rewrite, **codes):
    """
    @param rewrite: Takes a code and a simulator's "yes", and returns the "no".
    @param codes: By the name of their verdict.
    """
    return [
        Denial(Verdict[verdict.upper()], partial(rewrite, code))
        for verdict, listed in codes.items()
        for code in listed
    ]


def _line(words, yes):
    return words + b"\r\n"


def _xml(tags, code, yes):
    body = yes.partition(b"\r\n\r\n")[2]
    return HttpAnswer.status(
        200, re.sub(b"<(%s)>[^<]*" % tags, rb"<\1>%d" % code, body)
    ).data


def _smpp_status(status, yes):
    return (16).to_bytes(4) + yes[4:8] + status.to_bytes(4) + yes[12:16]


def _wctp_failure(code, yes):
    failure = b'<wctp-Failure errorCode="%d" errorText="No"/>' % code
    body = re.sub(b"<wctp-Success[^>]*>", failure, yes.partition(b"\r\n\r\n")[2])
    return HttpAnswer.status(200, body, {"Content-Type": "text/xml"}).data


class FarSides:
    """@param node: The one that has the serial ports."""

    def __init__(self, world, evidence, seed, node):
        self.devices = []
        self._world = world
        self._evidence = evidence
        self._seed = seed
        self._node = node
        self._carriers = {}
        self._phones = Phones(evidence, Random(f"{seed} phones"))
        self._saboteurs = []
        self._tap_ip()
        self._tap_direct()
        self._tap_modem()
        self._gsm()
        self._as55x()
        self._snpp()
        self._mail()
        self._webhook()
        self._ddm()
        self._orbcomm()
        self._smsc = self._smpp()
        self._calling_gateway = self._wctp("wctp")
        self._polled_gateway = self._wctp("wctp-polled", poll_interval=0.5)
        self._voice()

    def carriers(self, edition):
        """Their tables, which differ by edition so that a reload restarts them."""
        timeout = TIMEOUT + edition / 10_000
        return [
            {key: timeout if value is TIMEOUT else value for key, value in each.items()}
            for each in map(self._carriers.get, PLAIN)
        ]

    def calm_down(self):
        for each in self._saboteurs:
            each.calm = True
        self._phones.put_down()

    async def call_back(self, world):
        """Post to this server whatever news no server has taken yet."""
        gateway = self._calling_gateway
        gateway.callback_url = f"http://127.0.0.1:{world.ports['http']}/callbacks/wctp"
        await gateway.post_queue()

    @property
    def news_waiting(self):
        """How many receipts and replies no server has taken."""
        gateways = self._calling_gateway, self._polled_gateway
        return self._smsc.unacknowledged + sum(len(each.queue) for each in gateways)

    def start_outage(self, random):
        random.choice(self._saboteurs).start_outage(random.uniform(1, 6))

    async def next_confirmation(self):
        """Wait, for a second at most, until one of them confirms a page."""
        confirming = Signal(reactor)
        for saboteur in self._saboteurs:
            saboteur.confirming = confirming
        await confirming.wait(1)

    def _saboteur(self, name, *arguments, kind=Saboteur):
        random = Random(f"{self._seed} {name}")
        saboteur = kind(name, self._evidence, random, *arguments)
        self._saboteurs.append(saboteur)
        return saboteur

    def _add(self, name, **keys):
        at_once = keys.get("connections") or keys.get("window") or keys.get("calls", 1)
        self._evidence.far_sides[name] = Conduct(at_once)
        table = {"name": name, "type": name, "max_length": MAX_LENGTH, **keys}
        self._carriers[name] = {**table, "fallback": FALLBACKS.get(name)}

    def _device(self, name, factory):
        pty = self._world.pty(factory, name)
        self.devices.append({"name": name, "port": pty.path, "node": self._node})
        return pty

    def _terminal(self, name):
        terminal = TapTerminal(reactor)
        denials = _denials(
            lambda words, _: TapAnswer.refuse(words).data,
            later=["512 Try later"],
            never=["515 Not now or ever"],
            no_such_address=["511 No such subscriber"],
        )
        return self._saboteur(name, terminal, _news(terminal.pages), denials)

    def _tap_ip(self):
        endpoint = self._world.listen(self._terminal("tap-ip"))
        self._add("tap-ip", endpoint=endpoint, **_TAP)

    def _tap_direct(self):
        saboteur = self._terminal("tap-direct")
        pty = self._device("cable", saboteur)
        saboteur.drop = lambda transport: pty.plug()
        self._add("tap-direct", device="cable", **_TAP)

    def _tap_modem(self):
        saboteur = self._terminal("tap-modem")
        saboteur.drop = lambda transport: transport.loseConnection()
        self._device("modem", HayesModem(reactor, {"1": saboteur}, guard_time=0.02))
        timers = {"settle_time": 0, "guard_time": 0.1, "command_timeout": 0.5}
        self._add("tap-modem", device="modem", number="1", **timers, **_TAP)

    def _gsm(self):
        modem = GsmModem(reactor)
        denials = _denials(
            lambda code, _: b"\r\n+CMS ERROR: %d\r\n" % code,
            later=[38, 42, 27],
            never=[21],
        )
        saboteur = self._saboteur("gsm", modem, _news(modem.sent, _SMS), denials)
        saboteur.show = lambda arrival: self._phones.show(arrival, modem.receive)
        pty = self._device("stick", saboteur)
        saboteur.drop = lambda transport: pty.plug()
        timers = dict.fromkeys(
            ["command_timeout", "send_timeout", "sim_timeout", "list_timeout"], TIMEOUT
        )
        self._add("gsm", device="stick", reconnect_delay=0.1, poll_interval=2, **timers)
        self._evidence.far_sides["gsm"].resumes = True

    def _as55x(self):
        gateway = As55xGateway(reactor, repeat_time=1)
        denials = _denials(
            lambda cause, yes: yes.replace(b"Accepted", cause),
            later=[b"Unsuccessful", b"ChannelBusy"],
            no_such_address=[b"SyntaxError\r\nCauseDescription:ToMissingOrInvalid"],
        )
        saboteur = self._saboteur("as55x", gateway, _news(gateway.sent, _SMS), denials)
        saboteur.show = lambda arrival: self._phones.show(arrival, gateway.reply)
        self._add(
            "as55x",
            endpoint=self._world.listen(saboteur),
            node=self._node,
            reconnect_delay=0.1,
            timeout=TIMEOUT,
            send_timeout=TIMEOUT,
        )

    def _snpp(self):
        server = SnppServer(reactor)
        denials = _denials(
            _line,
            later=[b"554 Try later"],
            never=[b"550 No"],
            no_such_address=[b"550 Illegal pager"],
        )
        saboteur = self._saboteur("snpp", server, _news(server.pages), denials)
        timers = {"timeout": TIMEOUT, "send_timeout": TIMEOUT}
        endpoint = self._world.listen(saboteur)
        self._add("snpp", endpoint=endpoint, connections=3, **timers)

    def _mail(self):
        mails = []

        def end_of_mail(connection):
            mails.append(parse(connection.data))
            connection.data = b""
            connection.sendLine(b"250 Queued")

        server = ScriptedServer({".": end_of_mail})
        denials = _denials(
            _line,
            later=[b"451 Try later", b"550 5.4.5 Over quota"],
            never=[b"550 No"],
            no_such_address=[b"550 5.1.1 No such user"],
        )
        taken = _news(mails, lambda mail: (mail["To"].partition("@")[0], text_of(mail)))
        saboteur = self._saboteur("email-pager", server, taken, denials)
        self._add(
            "email-pager",
            endpoint=self._world.listen(saboteur),
            sender="paging@example.com",
            domain="example.net",
            timeout=TIMEOUT,
            send_timeout=TIMEOUT,
            connections=3,
        )

    def _webhook(self):
        receiver = WebhookReceiver(reactor)
        read = itemgetter("address", "text")
        taken = _news(receiver.taken, lambda request: read(json.loads(request.body)))
        denials = _denials(
            lambda status, _: HttpAnswer.status(status).data, later=[503], never=[400]
        )
        url = url_of(self._world, self._saboteur("webhook", receiver, taken, denials))
        self._add("webhook", url=url, **_HTTP)

    def _ddm(self):
        service = DdmService(reactor)
        denials = _denials(partial(_xml, b"id|code"), later=[-221, -240], never=[-10])
        saboteur = self._saboteur("ddm", service, _news(service.messages), denials)
        login = {"sender": service.sender, "secret": service.secret}
        self._add("ddm", url=url_of(self._world, saboteur), **login, **_HTTP)

    def _orbcomm(self):
        gateway = OrbcommGateway(reactor)
        denials = _denials(
            partial(_xml, b"RESULT"), later=[50, -1], never=[10], no_such_address=[40]
        )
        taken = _news(gateway.sent, attrgetter("device", "body"))
        saboteur = self._saboteur("orbcomm", gateway, taken, denials)
        login = {"login": gateway.login, "password": gateway.password}
        url = url_of(self._world, saboteur)
        self._add("orbcomm", url=url, node=self._node, **login, **_HTTP)

    def _smpp(self):
        smsc = SmppServer(reactor, repeat_time=0.5)
        denials = _denials(
            _smpp_status, later=[0x14, 0x58], never=[0x65], no_such_address=[0x0B]
        )
        taken = _news(smsc.sent, _SMS)
        saboteur = self._saboteur("smpp", smsc, taken, denials, kind=SmppSaboteur)

        def show(arrival):
            self._phones.show(arrival, smsc.reply)
            self._phones.report(arrival, partial(smsc.report, smsc.sent[-1]))

        saboteur.show = show
        self._add(
            "smpp",
            endpoint=self._world.listen(saboteur),
            system_id=smsc.system_id,
            password=smsc.password,
            sender="Ward",
            window=3,
            timeout=TIMEOUT,
            throttle_delay=0.1,
            reconnect_delay=0.1,
        )
        self._evidence.far_sides["smpp"].resumes = True
        return smsc

    def _wctp(self, name, **keys):
        gateway = WctpGateway(reactor)
        denials = _denials(
            _wctp_failure, later=[604], never=[400, 411], no_such_address=[403]
        )
        saboteur = self._saboteur(name, gateway, _news(gateway.messages), denials)

        def show(arrival):
            index = len(gateway.messages) - 1
            self._phones.show(arrival, lambda _, text: gateway.reply(text, index))
            self._phones.report(arrival, partial(gateway.deliver, index))

        saboteur.show = show
        login = {"sender": gateway.sender, "password": gateway.password}
        url = url_of(self._world, saboteur)
        self._add(name, type="wctp", url=url, **login, **keys, **_HTTP)
        return gateway

    def _voice(self):
        pbx, keys = start_pbx(self._world)
        self._saboteur("voice", pbx, kind=PbxSaboteur)
        timers = {"timeout": TIMEOUT, "ring_timeout": TIMEOUT, "key_timeout": 0.3}
        self._add("voice", **keys | timers, calls=3)
