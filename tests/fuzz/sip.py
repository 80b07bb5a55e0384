"""Targets: what a PBX sends."""

from ipage.wire import sdp, sip, sip_digest
from tests.fuzz.fuzzer import Target

_HEAD = (
    b"Via: SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bK1, SIP/2.0/UDP b\r\n"
    b'From: "A \\"B" <sip:a@b>;tag=1\r\nt: sip:c@d\r\nCall-ID: x\r\n'
    b"Contact: <sip:a@192.0.2.1;transport=udp>\r\n"
    b"Record-Route: <sip:a;lr>,\r\n <sip:b>\r\n"
)
_MESSAGES = [
    b"SIP/2.0 407 Login\r\n" + _HEAD + b"CSeq: 1 INVITE\r\nRetry-After: 5 (soon)\r\n"
    b'Proxy-Authenticate: Digest realm="a", nonce="b", qop="auth,auth-int", '
    b'algorithm=SHA-256-sess, opaque="c", stale=true\r\nContent-Length: 0\r\n\r\n',
    b"INFO sip:a@b SIP/2.0\r\n" + _HEAD + b"CSeq: 2 INFO\r\n"
    b"Content-Type: application/dtmf-relay\r\nl: 10\r\n\r\nSignal=1\r\n",
]
_SDP = (
    b"v=0\r\nc=IN IP4 192.0.2.1\r\nm=video 9 RTP/AVP 31\r\n"
    b"m=audio 4000 RTP/AVP 0 101\r\n"
    b"c=IN IP6 2001:db8::1\r\na=rtpmap:101 telephone-event/8000\r\na=sendonly\r\n"
)


def message(data):
    """Whatever is read can also be answered."""
    read = sip.parse(data)
    assert isinstance(read.branch, str) and read.sequence >= 0
    read.number("Retry-After")
    for value in read.items("Contact") + read.items("Record-Route"):
        sip.parameters(sip.uri_in(value))
    if isinstance(read, sip.Request):
        sip.key_in(read)
        read.response(200, "OK", [], b"", "tag").encode()
        return
    for challenge in sip_digest.challenges_in(read):
        request = sip.Request(uri="sip:a", headers=(("CSeq", "1 BYE"),))
        proof = challenge.answer("user", "password", request, "c", 1)
        sip.Request(uri="sip:a", headers=(*request.headers, proof)).encode()


def description(data):
    sdp.Session(1, "192.0.2.2", 4000, 101).answer(sdp.parse(data))


TARGETS = {
    "sip": Target(message, (sip.BadMessage,), _MESSAGES),
    "sip-stream": Target(sip.take_frame, (sip.BadMessage,), _MESSAGES),
    "sdp": Target(description, (sdp.BadDescription,), [_SDP]),
}
