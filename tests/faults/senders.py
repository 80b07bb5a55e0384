"""A client for each way in. Each notes on its offers exactly what it was told."""

import json
from contextlib import asynccontextmanager, suppress
from email.utils import formatdate
from urllib.parse import urlencode
from xml.etree.ElementTree import fromstring

from twisted.internet import reactor
from twisted.internet.defer import CancelledError, Deferred, TimeoutError
from twisted.internet.endpoints import clientFromString, connectProtocol
from twisted.internet.error import ConnectError
from twisted.web.client import RequestTransmissionFailed, ResponseFailed

from ipage.timing import sleep
from tests import panel, snmp, wctp_sender
from tests.api import Api
from tests.faults.directory import CAN_BE_ASKED
from tests.faults.evidence import Acknowledgement, Told
from tests.peers import PASSWORD, IppPeer, SnppPeer
from tests.world import free_port

# The peers assert that their connection is still there.
CUT_OFF = AssertionError, ConnectError, RequestTransmissionFailed, ResponseFailed

# The most pages in one request, where that is more than one.
BATCHES = {"ipp": 6, "api": 4}
# These let the server know a request that is made again, so they are repeated until
# they are answered. The others are not, so that any second copy is the server's fault.
RETRYING = {"api", "smtp", "snmp", "wctp"}


def can_page(listener, recipient):
    if listener == "ipp":
        return recipient.is_address
    # SNPP's 250 would not mean "sent", and an alert would join another's escalation.
    return not (recipient.is_policy and listener in ("snpp", "alertmanager"))


def can_ask(listener, recipient):
    return listener == "api" and recipient.name in CAN_BE_ASKED


class Senders:
    """
    The clients of one server. Each method of `by_listener` offers pages once.

    @param carriers: Their names, in the order of their ids.
    """

    def __init__(self, world, carriers, recipients, spool):
        world.ports |= {kind: free_port() for kind in ("queued", "smtp", "snmp", "tap")}
        spool.mkdir(exist_ok=True)
        self._world = world
        self._carriers = list(carriers)
        self._recipients = recipients
        self._spool = spool
        self._agent = snmp.Agent(world)
        self._date = formatdate()

    @property
    def by_listener(self):
        return {
            "ipp": self._ipp,
            "snpp": self._snpp,
            "snpp-queued": self._snpp_queued,
            "api": self._api,
            "alertmanager": self._alertmanager,
            "sendsms": self._sendsms,
            "wctp": self._wctp,
            "wctp-client": self._wctp_client,
            "smtp": self._smtp,
            "snmp": self._snmp,
            "tap": self._tap,
            "files": self._files,
        }

    def tables(self, edition=0, news_url=None):
        """For `World.configure`. They differ by edition, so a reload restarts them."""
        ports, limit = self._world.ports, {"max_connections": 1000 + edition}

        def stream(kind, port, **keys):
            endpoint = f"tcp:{ports[port]}:interface=127.0.0.1"
            return {"type": kind, "endpoint": endpoint, **limit, **keys}

        rules = [{"trap": self._trap(to), "to": to.name} for to in self._recipients]
        traps = {"community": snmp.COMMUNITY, "to": rules[0]["to"], "rule": rules}
        others = [
            stream("snpp", "queued", confirm="queued"),
            stream("smtp", "smtp"),
            stream("tap", "tap"),
            {"type": "snmp", "port": ports["snmp"], "text": "{1}" + " " * (edition % 2)}
            | traps,
            {"type": "files", "path": self._spool, "settle": 2 + edition % 2},
        ]
        hosts = news_url and [{"account": "ops", "news_url": news_url}]
        return {
            "ipp": limit,
            "snpp": {"carrier": None, **limit},
            "http": {"alerts": {"template": "{summary}"}, "wctp_host": hosts} | limit,
            "listeners": [{"account": "ops", **each} for each in others],
        }

    async def acknowledge(self, random):
        """Take on any open escalation. Return what the server confirmed, if it did."""
        api = Api(self._world)
        listed = await api.call("GET", "escalations?state=open")
        if listed.status != 200 or not listed.body["escalations"]:
            return None
        id = random.choice(listed.body["escalations"])["id"]
        reply = await api.raw("POST", f"/api/v1/escalations/{id}/acknowledge")
        if reply.status != 200:
            return None
        return Acknowledgement(id, json.loads(reply.body)["step"])

    def _trap(self, recipient):
        return f"{snmp.ACME}.0.{self._recipients.index(recipient) + 1}"

    @asynccontextmanager
    async def _connected(self, peer, port):
        endpoint = clientFromString(reactor, self._world.endpoint(port))
        await connectProtocol(endpoint, peer)
        try:
            yield peer
        finally:
            peer.transport.abortConnection()

    async def _ipp(self, *offers):
        """The answer to a later request shows that the pages are on disk."""

        def record(id, offer):
            way = offer.to.first_way
            carrier = self._carriers.index(way.carrier) + 1
            return f"{offer.text}\x03{id},{carrier},{way.address},{offer.priority}"

        records = [record(id, offer) for id, offer in enumerate(offers, 1)]

        async def listen():
            while any(each.told in (Told.NOTHING, Told.ACCEPTED) for each in offers):
                answer = await peer.answer()
                if answer.command == "MSG_SEND":
                    told = Told.SENT if answer.subtype == "01" else Told.FAILED
                    offers[answer.id - 1].hear(told)
                elif (answer.command, answer.subtype) == ("LOAD", "01"):
                    for each in offers:
                        if each.told is Told.NOTHING:
                            each.hear(Told.ACCEPTED)

        async with self._connected(IppPeer(), "ipp") as peer:
            await peer.log_in()
            peer.tell("MSG_SEND", "00", "\x1e".join(records))
            peer.tell("LOAD", "00")
            with suppress(TimeoutError, CancelledError):
                await Deferred.fromCoroutine(listen()).addTimeout(1, reactor)

    async def _snpp(self, offer, port="snpp", success=Told.SENT):
        async with self._connected(SnppPeer(), port) as peer:
            await peer.line()
            await peer.codes(f"PAGE {offer.to.name}", f"MESS {offer.text}")
            [code] = await peer.codes("SEND")
            if code != 421:
                offer.hear(success if code == 250 else Told.FAILED)

    async def _snpp_queued(self, offer):
        await self._snpp(offer, "queued", Told.ACCEPTED)

    async def _http(self, offers, method, path, document=None, headers=None):
        body = document and json.dumps(document).encode()
        reply = await Api(self._world).raw(method, path, body, headers)
        if reply.status != 503:
            for each in offers:
                each.hear(Told.ACCEPTED if reply.status == 202 else Told.FAILED)

    async def _api(self, *offers):
        pages = [
            {"to": each.to.name, "text": each.text, "priority": each.priority}
            | ({"choices": []} if each.asks else {})
            for each in offers
        ]
        key = {"Idempotency-Key": offers[0].name}
        await self._http(offers, "POST", "/api/v1/messages", pages, key)

    async def _alertmanager(self, offer):
        alert = {
            "status": "firing",
            "labels": {"alertname": offer.name},
            "annotations": {"summary": offer.text},
        }
        path = f"/api/v1/alertmanager?{urlencode({'to': offer.to.name})}"
        await self._http([offer], "POST", path, {"alerts": [alert]})

    async def _sendsms(self, offer):
        login = {"username": "ops", "password": PASSWORD}
        query = urlencode({**login, "to": offer.to.name, "text": offer.text})
        await self._http([offer], "GET", f"/cgi-bin/sendsms?{query}")

    async def _wctp(self, offer):
        controls = {"id": offer.name, "notifyWhenQueued": "true"}
        await self._submit(offer, wctp_sender.request, **controls)

    async def _wctp_client(self, offer):
        await self._submit(offer, wctp_sender.client_message)

    async def _submit(self, offer, write, **controls):
        body = write(offer.to.name, offer.text, allowTruncation="false", **controls)
        reply = await Api(self._world, None).raw("POST", "/wctp", body)
        if reply.status != 503:
            code = wctp_sender.code_of(fromstring(reply.body))
            if code != 604:
                offer.hear(Told.ACCEPTED if code == 200 else Told.FAILED)

    async def _smtp(self, offer):
        header = f"Message-ID: <{offer.name}@example.com>\r\nDate: {self._date}\r\n"
        async with self._connected(SnppPeer(), "smtp") as peer:
            await peer.line()
            *_, code = await peer.codes(
                "HELO ups",
                "MAIL FROM:<ups@example.com>",
                f"RCPT TO:<{offer.to.name.replace(':', '+')}@example.com>",
                "DATA",
            )
            if code == 354:
                [code] = await peer.codes(f"{header}\r\n{offer.text}\r\n.")
                if code // 100 != 4:
                    offer.hear(Told.ACCEPTED if code == 250 else Told.FAILED)

    async def _snmp(self, offer):
        id, trap = int(offer.name[1:]), self._trap(offer.to)
        self._agent.send(snmp.v2(offer.text, trap=trap, kind=snmp.INFORM, id=id))
        for _ in range(50):
            await sleep(reactor, 0.01)
            if any(offer.text.encode() in each for each in self._agent.answers):
                self._agent.answers.clear()
                offer.hear(Told.ACCEPTED)
                return

    async def _tap(self, offer):
        async with self._connected(panel.Panel(), "tap") as peer:
            page = panel.page(offer.text, offer.to.name)
            *_, reply = await peer.ask(b"\r", panel.LOGON, page)
            if not reply.endswith("EOT"):
                offer.hear(Told.ACCEPTED if reply.endswith("ACK") else Told.FAILED)

    async def _files(self, offer):
        """A file in the folder is the server's to page, even if it is not running."""
        draft = self._spool / f"{offer.name}.tmp"
        draft.write_text(
            f"To: {offer.to.name}\nPriority: {offer.priority}\n\n{offer.text}\n"
        )
        draft.rename(draft.with_suffix(".txt"))
        offer.hear(Told.ACCEPTED)
