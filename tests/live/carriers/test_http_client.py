"""The client under every HTTP carrier, driven through the plainest of them."""

import gzip
import socket
from email.utils import formatdate

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor, ssl
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory, Protocol
from twisted.protocols.tls import TLSMemoryBIOFactory

from ipage.carriers.webhook.carrier import webhook
from ipage.interfaces import CarrierDown, DeliveryError, Result, Scope
from ipage.testing import Bench, HttpAnswer, WebhookReceiver
from ipage.toolkit._http.client import MAX_ANSWER
from tests.certificates import self_signed
from tests.web import failure, traced, url_of
from tests.world import free_port, missing, until


@pytest.fixture
def receiver():
    return WebhookReceiver(reactor)


@pytest.fixture
def bench(world, receiver):
    url = url_of(world, receiver)
    return lambda path="", **keys: Bench(reactor, webhook, {"url": url + path, **keys})


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    return {h: self_signed(folder / h, h) for h in ("localhost", "elsewhere.invalid")}


def https(world, receiver, pem):
    options = ssl.PrivateCertificate.loadPEM(pem.read_bytes()).options()
    url = url_of(world, TLSMemoryBIOFactory(options, False, receiver))
    return url.replace("http:", "https:")


class Resolver:
    """Gives every name the same addresses."""

    def __init__(self):
        self.addresses = ["127.0.0.1"]
        self.asked = []

    def resolveHostName(self, receiver, hostName, portNumber=0, **_):
        self.asked.append(hostName)
        receiver.resolutionBegan(None)
        for host in self.addresses:
            kind = IPv6Address if ":" in host else IPv4Address
            receiver.addressResolved(kind("TCP", host, portNumber))
        receiver.resolutionComplete()


@pytest.fixture
def resolver():
    resolver = Resolver()
    real = reactor.installNameResolver(resolver)
    yield resolver
    reactor.installNameResolver(real)


def listen_on_ipv6(world, factory):
    try:
        listening = reactor.listenTCP(0, factory, interface="::1")
    except CannotListenError:
        missing("IPv6 on loopback")
    world.on_clean_up(listening.stopListening)
    return listening.getHost().port


def deaf(world):
    heard = []

    class Deaf(Protocol):
        dataReceived = heard.append

    return url_of(world, Factory.forProtocol(Deaf)).replace("http:", "https:"), heard


@ensureDeferred
async def test_one_connection_is_kept_until_the_carrier_stops(bench, receiver):
    async with bench() as running:
        for text in "abc":
            await running.send("1", text)
        assert (receiver.connections, receiver.connected) == (1, 1)
    await until(lambda: not receiver.connected)


@ensureDeferred
async def test_an_idle_connection_is_closed(bench, receiver):
    async with bench(keep_alive=0.05) as running:
        await running.send("1", "a")
        await until(lambda: not receiver.connected)
        await running.send("1", "b")
    assert receiver.texts == ["a", "b"]


@ensureDeferred
async def test_a_get_on_a_connection_that_dies_is_not_repeated(bench, receiver):
    async with bench("?text={text}", method="GET") as running:
        await running.send("1", "a")
        receiver.answers.append(HttpAnswer.drop(takes=True))
        error = await failure(CarrierDown, running.send("1", "b"))
    assert error.in_doubt
    assert receiver.texts == ["a", "b"]


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok",
        b"HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 2\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\nConnection: Close\r\nContent-Length: 2\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\n\r\nok",
    ],
)
@ensureDeferred
async def test_a_connection_that_is_ending_is_not_used_again(bench, receiver, answer):
    receiver.answers.append(HttpAnswer(answer, takes=True, hangs_up=True))
    async with bench() as running:
        await running.send("1", "a")
        await running.send("1", "b")
    assert (receiver.texts, receiver.connections) == (["a", "b"], 2)


@ensureDeferred
async def test_a_refused_connection_is_not_in_doubt():
    keys = {"url": f"http://127.0.0.1:{free_port()}/s3cret"}
    async with Bench(reactor, webhook, keys) as running:
        error = await failure(CarrierDown, running.send("1", "a"))
    assert not error.in_doubt
    assert (error.scope, error.result) == (Scope.CARRIER, Result.DIALUP_ERROR)
    assert "Cannot connect" in error.cause
    assert "s3cret" not in error.cause


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (HttpAnswer.silence(), "no answer in time"),
        (HttpAnswer.drop(), "the connection was closed"),
        (HttpAnswer(b"220 mail\r\n"), "not HTTP"),
        (HttpAnswer(b"HTTP/1.1 200 OK\r\n" + b"A: %0999d\r\n" % 0 * 300), "too long"),
    ],
)
@ensureDeferred
async def test_a_request_with_no_status_is_in_doubt(bench, receiver, answer, cause):
    receiver.answers.append(answer)
    async with bench(timeout=0.3 if "time" in cause else 20) as running:
        error = await failure(CarrierDown, running.send("1", "a"))
        await until(lambda: not receiver.connected)
    assert error.in_doubt
    assert error.scope is Scope.UNKNOWN
    assert cause in error.cause


@ensureDeferred
async def test_a_long_body_is_cut_off_but_its_status_counts(bench, receiver):
    receiver.answers.append(HttpAnswer.status(200, b"x" * 4 * MAX_ANSWER))
    async with bench() as running:
        await running.send("1", "a")
        assert len(traced(running)) < MAX_ANSWER + 100
        await running.send("1", "b")
    assert receiver.connections == 2


@ensureDeferred
async def test_a_body_that_never_ends_is_not_waited_for(bench, receiver):
    receiver.answers.append(HttpAnswer.status(200, b"x", {"Content-Length": "2"}))
    async with bench(timeout=0.5) as running:
        assert (await running.send("1", "a")).note == "HTTP 200"


@ensureDeferred
async def test_nothing_is_inflated(bench, receiver):
    bomb = gzip.compress(b"x" * 4 * MAX_ANSWER)
    receiver.answers.append(HttpAnswer.status(200, bomb, {"Content-Encoding": "gzip"}))
    async with bench() as running:
        await running.send("1", "a")
    assert len(traced(running)) < MAX_ANSWER
    assert receiver.requests[0].headers["accept-encoding"] == "identity"


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
@ensureDeferred
async def test_no_redirect_is_followed(world, bench, receiver, status):
    other = WebhookReceiver(reactor)
    there = {"Location": url_of(world, other)}
    receiver.answers.append(HttpAnswer.status(status, b"", there))
    async with bench("?text={text}", method="GET", token="t0ken") as running:
        error = await failure(CarrierDown, running.send("1", "a"))
    assert other.connections == 0
    assert error.in_doubt == (status in (302, 303))


@ensureDeferred
async def test_retry_after_is_seconds_or_a_date_within_reason(bench, receiver):
    soon = formatdate(reactor.seconds() + 600, usegmt=True)
    waits = {"120": 120, soon: 600, formatdate(0): 0, "9" * 400: 3600, "soon": 0}
    async with bench() as running:
        for value, expected in waits.items():
            receiver.answers.append(HttpAnswer.status(429, b"", {"Retry-After": value}))
            error = await failure(CarrierDown, running.send("1", "a"))
            assert error.retry_after == pytest.approx(expected, rel=0.05)


@ensureDeferred
async def test_cancelling_closes_the_connection(bench, receiver):
    receiver.answers.append(HttpAnswer.silence())
    async with bench() as running:
        sending = Deferred.fromCoroutine(running.send("1", "a"))
        await until(lambda: receiver.requests)
        sending.cancel()
        await failure(CancelledError, sending)
        await until(lambda: not receiver.connected)


@ensureDeferred
async def test_stopping_ends_a_send_that_is_under_way(bench, receiver):
    receiver.answers.append(HttpAnswer.silence())
    async with bench(timeout=600) as running:
        sending = Deferred.fromCoroutine(running.send("1", "a"))
        await until(lambda: receiver.requests)
    assert (await failure(CarrierDown, sending)).in_doubt


@ensureDeferred
async def test_stopping_ends_a_handshake_that_is_under_way(world):
    url, heard = deaf(world)
    async with Bench(reactor, webhook, {"url": url, "timeout": 600}) as running:
        sending = Deferred.fromCoroutine(running.send("1", "a"))
        await until(lambda: heard)
    await failure((CancelledError, DeliveryError), sending)


@ensureDeferred
async def test_a_handshake_that_stalls_is_not_in_doubt(world):
    keys = {"url": deaf(world)[0], "timeout": 0.2}
    async with Bench(reactor, webhook, keys) as running:
        error = await failure(CarrierDown, running.send("1", "a"))
    assert ("no answer in time" in error.cause, error.in_doubt) == (True, False)


@ensureDeferred
async def test_tls_is_verified_against_the_ca_file(world, receiver, certificates):
    pem = certificates["localhost"]
    keys = {"url": https(world, receiver, pem), "ca_file": str(pem)}
    async with Bench(reactor, webhook, keys) as running:
        await running.send("1", "a")
        await running.send("1", "b")
    assert (receiver.texts, receiver.connections) == (["a", "b"], 1)


@pytest.mark.parametrize(
    ("shown", "trusted"),
    [
        ("localhost", None),
        ("localhost", "elsewhere.invalid"),
        ("elsewhere.invalid", "elsewhere.invalid"),
    ],
)
@ensureDeferred
async def test_a_server_that_is_not_proven_is_sent_nothing(
    world, receiver, certificates, shown, trusted
):
    keys = {"url": https(world, receiver, certificates[shown])}
    keys |= {"ca_file": str(certificates[trusted])} if trusted else {}
    async with Bench(reactor, webhook, keys) as running:
        error = await failure(CarrierDown, running.send("1", "a"))
    assert "TLS failed" in error.cause
    assert (error.scope, error.result) == (Scope.CARRIER, Result.DIALUP_ERROR)
    assert (error.in_doubt, receiver.requests) == (False, [])


@pytest.mark.parametrize("scheme", ["http", "https"])
@ensureDeferred
async def test_a_url_may_have_an_ipv6_address(world, receiver, certificates, scheme):
    factory, keys = receiver, {}
    if scheme == "https":
        pem = certificates["localhost"]
        options = ssl.PrivateCertificate.loadPEM(pem.read_bytes()).options()
        factory = TLSMemoryBIOFactory(options, False, receiver)
        keys = {"ca_file": str(pem)}
    host = f"[::1]:{listen_on_ipv6(world, factory)}"
    async with Bench(reactor, webhook, {"url": f"{scheme}://{host}?a=b", **keys}) as b:
        await b.send("1", "a")
    [request] = receiver.taken
    assert (request.headers["host"], request.target) == (host, "/?a=b")
    await until(lambda: not receiver.connected)


@pytest.mark.parametrize("name", ["sms_gateway_1", "_sms.test", "db--2.test"])
@ensureDeferred
async def test_a_name_need_not_be_a_domain(world, receiver, resolver, name):
    url = url_of(world, receiver).replace("127.0.0.1", name)
    async with Bench(reactor, webhook, {"url": url}) as running:
        await running.send("1", "a")
    assert resolver.asked == [name]
    assert f"http://{receiver.taken[0].headers['host']}/" == url


@ensureDeferred
async def test_the_host_header_can_be_set(bench, receiver):
    async with bench(headers={"Host": "sms.test"}) as running:
        await running.send("1", "a")
    assert receiver.taken[0].headers["host"] == "sms.test"


@pytest.mark.parametrize("first_is", ["refusing", "silent"])
@ensureDeferred
async def test_a_dead_address_of_a_host_is_passed(world, receiver, resolver, first_is):
    port = listen_on_ipv6(world, receiver)
    resolver.addresses = ["127.0.0.1", "::1"]
    with socket.socket() as dead, socket.socket() as queued:
        dead.bind(("127.0.0.1", port))
        if first_is == "silent":
            # With its backlog full, it drops what comes next.
            dead.listen(0)
            queued.connect(("127.0.0.1", port))
        keys = {"url": f"http://sms.test:{port}/", "timeout": 10}
        async with Bench(reactor, webhook, keys) as running:
            await running.send("1", "a")
    assert receiver.texts == ["a"]
    await until(lambda: not receiver.connected)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"url": "ftp://127.0.0.1/s3cret"}, "url: must be like"),
        ({"url": "127.0.0.1/s3cret"}, "url: must be like"),
        ({"url": "http:///s3cret"}, "url: must be like"),
        ({"url": "http://127.0.0.1:s3cret/"}, "url: must be like"),
        ({"url": "http://{address}.localhost/s3cret"}, "url: must be like"),
        ({"url": "http://[::1%25lo]/s3cret"}, "url: must have any IPv6"),
        ({"url": "http://[::1]x:1/s3cret"}, "url: must"),
        ({"url": "https://sms_gateway/s3cret"}, "url: names no host that can be"),
        ({"url": "http://me:s3cret@127.0.0.1/"}, "url: cannot hold a login"),
        ({"url": "http://127.0.0.1/s3cret here"}, "url: must have any space"),
        ({"url": "https://127.0.0.1/", "ca_file": "nowhere"}, "ca_file: cannot read"),
        ({"url": "http://127.0.0.1/", "timeout": 0}, "timeout: must be > 0"),
    ],
)
def test_a_bad_key_is_named_but_the_url_is_not_shown(keys, problem):
    with pytest.raises(ValueError, match=problem) as raised:
        Bench(reactor, webhook, keys)
    assert "s3cret" not in str(raised.value)
