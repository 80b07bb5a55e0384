"""What the HTTP client does for a plugin, beyond what the webhook carrier shows."""

import json
from base64 import b64encode

import pytest
from attrs import frozen
from pytest_twisted import ensureDeferred
from twisted.internet import reactor, ssl
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Factory, Protocol
from twisted.protocols.tls import TLSMemoryBIOFactory

from ipage.carriers.webhook.carrier import webhook
from ipage.hosting.carrier_context import CarrierContext
from ipage.interfaces import CarrierDown, MessageDeferred, Scope, Secret
from ipage.testing import Bench, HttpAnswer, WebhookReceiver
from ipage.toolkit import HttpClient, HttpSettings, Redactor
from tests.certificates import self_signed
from tests.web import failure, url_of
from tests.world import free_port, until


@frozen(kw_only=True)
class Settings(HttpSettings):
    token: Secret


@pytest.fixture
def receiver():
    return WebhookReceiver(reactor)


@pytest.fixture
def client(world, receiver):
    def make(path="/", **options):
        settings = Settings(
            url=Secret(url_of(world, receiver, path)), token=Secret("s3same")
        )
        client = HttpClient(reactor, settings, **options)
        world.on_clean_up(client.close)
        return client

    return make


@pytest.mark.parametrize(
    ("base", "url", "query", "target"),
    [
        ("", "", None, "/"),
        ("", "a", None, "/a"),
        ("/v1/", "/a", None, "/v1/a"),
        ("/v1?k=1", "", {"to": "+1 &#"}, "/v1?k=1&to=%2B1+%26%23"),
        ("/v1?k=1", "a?b=2", {"c": [3, 4]}, "/v1/a?k=1&b=2&c=3&c=4"),
    ],
)
@ensureDeferred
async def test_a_path_adds_to_the_settings(client, receiver, base, url, query, target):
    await client(base).request("GET", url, query=query)
    assert receiver.requests[0].target == target


@ensureDeferred
async def test_forms_and_json_hold_any_text(client, receiver):
    http, page = client(), {"text": 'é & = "\r\n'}
    await http.request("POST", form=page)
    await http.request("POST", headers={"Content-Type": "text/json"}, json=page)
    form, document = receiver.requests
    assert form.arguments == json.loads(document.body) == page
    assert document.headers["content-type"] == "text/json"


@ensureDeferred
async def test_a_request_that_cannot_be_meant_is_not_made(client, receiver):
    http = client()
    with pytest.raises(ValueError, match="another server"):
        await http.request("GET", f"http://127.0.0.1:{free_port()}/status")
    with pytest.raises(ValueError, match="only one of"):
        await http.request("POST", form={}, json={})
    assert receiver.connections == 0


@ensureDeferred
async def test_a_cause_and_a_trace_hide_what_was_sent(client, receiver):
    trace = []
    echo = b'{"error": "s3same and key-98765432 may not say Mrs Jones has fallen"}'
    receiver.answers.append(HttpAnswer.status(400, echo, {"X-Id": "7"}))
    response = await client(trace=lambda way, data: trace.append(data)).request(
        "POST", headers={"X-Key": "key-98765432"}, json=[{"a": "Mrs Jones has fallen"}]
    )
    with pytest.raises(MessageDeferred) as raised:
        response.check()
    assert raised.value.cause.endswith('400: "*** and *** may not say ***".')
    assert response.headers["x-id"] == "7"
    assert trace[1].startswith(b'HTTP 400\n{"error": "*** and *** may not say Mrs')


@ensureDeferred
async def test_a_carrier_may_name_further_secrets(client, receiver):
    trace = []
    receiver.answers.append(HttpAnswer.status(400, b"d1g/est is stale"))
    http = client(trace=lambda way, data: trace.append(data), secrets=["d1g/est"])
    response = await http.request("POST", body=b"d1g%2Fest")
    assert trace == [b"POST 127.0.0.1\n***", b"HTTP 400\n*** is stale"]
    with pytest.raises(MessageDeferred, match=r'"\*\*\* is stale"'):
        response.check()


@ensureDeferred
async def test_nothing_is_masked_for_a_trace_that_nobody_reads(client, monkeypatch):
    masked = []
    monkeypatch.setattr(Redactor, "hide_secrets", lambda _, text: masked.append(text))
    context = CarrierContext("hook", reactor, {}, None)
    response = await client(trace=context.trace).request("POST", body=b"s3same")
    assert (response.status, masked) == (200, [])


@pytest.mark.parametrize(
    ("body", "why"),
    [
        (b"\xff", "it is not JSON"),
        (b"[" * 100_000, "it is not JSON"),
        (b'{"sent": []}', "it has no 0"),
        (b'{"sent": "abc"}', "it has no 0"),
        (b'{"sent": [{"id": null}]}', 'it has no "id"'),
        (b"[1]", 'it has no "sent"'),
    ],
    ids=range(6),
)
@ensureDeferred
async def test_a_success_that_cannot_be_read_is_in_doubt(client, receiver, body, why):
    receiver.answers.append(HttpAnswer.status(200, body))
    response = await client().request("POST")
    with pytest.raises(CarrierDown, match=why) as raised:
        response.json("sent", 0, "id")
    assert raised.value.in_doubt


class Proxy(Factory):
    """Answers CONNECT, and then plays the server itself."""

    def __init__(self, server, answer=b"HTTP/1.0 200 Established\r\nVia: x\r\n\r\n"):
        self.server, self.answer = server, answer
        self.heads, self.open = [], 0

    def buildProtocol(self, addr):
        self.open += 1
        return _Tunnel(self)


class _Tunnel(Protocol):
    head, inner = b"", None

    def __init__(self, proxy):
        self.proxy = proxy

    def dataReceived(self, data):
        if self.inner is not None:
            self.inner.dataReceived(data)
            return
        self.head += data
        if self.head.endswith(b"\r\n\r\n"):
            self.proxy.heads.append(self.head.decode().splitlines())
            if self.proxy.answer is None:
                self.transport.loseConnection()
                return
            self.transport.write(self.proxy.answer)
            if self.proxy.server is not None:
                self.inner = self.proxy.server.buildProtocol(None)
                self.inner.makeConnection(self.transport)

    def connectionLost(self, reason):
        self.proxy.open -= 1
        if self.inner is not None:
            self.inner.connectionLost(reason)


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("pem") / "localhost", "localhost")


def through(world, proxy, login="", **keys):
    url = url_of(world, proxy).replace("//", f"//{login}")
    server = f"https://localhost:{free_port()}/"
    return Bench(reactor, webhook, {"url": server, "proxy": url, **keys})


def secure(receiver, pem):
    options = ssl.PrivateCertificate.loadPEM(pem.read_bytes()).options()
    return TLSMemoryBIOFactory(options, False, receiver)


@ensureDeferred
async def test_pages_share_one_tunnel_through_a_proxy(world, receiver, pem):
    proxy = Proxy(secure(receiver, pem))
    async with through(world, proxy, "ann:p%40ss@", ca_file=str(pem)) as bench:
        for text in ("One", "Two"):
            await bench.send("123", text)
    [head] = proxy.heads
    assert head[0] == f"CONNECT localhost:{bench.settings.origin.port} HTTP/1.1"
    assert f"Proxy-Authorization: Basic {b64encode(b'ann:p@ss').decode()}" in head
    assert ["proxy-authorization" in r.headers for r in receiver.taken] == [False] * 2
    await until(lambda: proxy.open == 0)


@ensureDeferred
async def test_the_server_is_verified_through_a_proxy(world, receiver, pem):
    async with through(world, Proxy(secure(receiver, pem))) as bench:
        error = await failure(CarrierDown, bench.send("123", "One"))
    assert "TLS failed" in error.cause and not receiver.requests


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (b"HTTP/1.1 407 Who?\r\n\r\nbody", "the proxy answered with HTTP status 407"),
        (b"220 Mail\r\n\r\n", "the proxy's answer is not HTTP"),
        (b"x" * 20_000, "the proxy's answer is too long"),
        (None, "the proxy closed the connection"),
        (b"", "no answer in time"),
    ],
    ids=range(5),
)
@ensureDeferred
async def test_a_proxys_failure_is_the_carriers_and_sent_nothing(world, answer, why):
    proxy = Proxy(None, answer)
    async with through(world, proxy, timeout=0.1 if answer == b"" else 20) as bench:
        error = await failure(CarrierDown, bench.send("123", "One"))
        await until(lambda: proxy.open == 0)
    assert error.cause == f"Cannot connect to the server: {why}."
    assert (error.scope, error.in_doubt) == (Scope.CARRIER, False)


@ensureDeferred
async def test_stopping_ends_a_tunnel_that_is_being_opened(world):
    proxy = Proxy(None, b"")
    async with through(world, proxy) as bench:
        sending = Deferred.fromCoroutine(bench.send("123", "One"))
        await until(lambda: proxy.heads)
    await failure(CarrierDown, sending)
    await until(lambda: proxy.open == 0)


@ensureDeferred
async def test_a_proxy_that_is_down_is_named():
    keys = {"url": "https://localhost/", "proxy": f"http://127.0.0.1:{free_port()}"}
    async with Bench(reactor, webhook, keys) as bench:
        error = await failure(CarrierDown, bench.send("123", "One"))
    assert "the proxy cannot be reached" in error.cause


@pytest.mark.parametrize(
    ("url", "proxy", "why"),
    [
        ("https://localhost/", "localhost:3128", "must be like"),
        ("https://localhost/", "http://ann:s3same@localhost", "must be like"),
        ("https://localhost/", "http://localhost:99999", "must be like"),
        ("https://localhost/", "https://localhost:3128", "must be like"),
        ("http://localhost/", "http://localhost:3128", "needs an https url"),
    ],
)
def test_a_bad_proxy_is_refused_without_being_shown(url, proxy, why):
    with pytest.raises(ValueError, match=f"proxy: {why}") as raised:
        Bench(reactor, webhook, {"url": url, "proxy": proxy})
    assert "s3same" not in str(raised.value)
