"""SIP's messages, its digest login, and SDP."""

import hashlib

import pytest

from ipage.wire import sdp, sip, sip_digest
from ipage.wire.g711 import Codec

HEAD = (
    "v: SIP/2.0/UDP a;branch=z9hG4bK1, SIP/2.0/UDP b;branch=2\r\n"
    'f: "A; tag=no, <b>" <sip:a@b;tag=no>;tag=1\r\nt: sip:c@d\r\ni: x\r\n'
)
ANSWER = f"SIP/2.0 200 OK\r\n{HEAD}CSEQ :\r\n 7 INVITE\r\nl: 2\r\n\r\nhi".encode()
AUDIO = "v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 18 8 0 96\r\n"


def test_compact_folded_and_quoted_headers_are_read():
    for data in (ANSWER, b"\r\n" + ANSWER + b"more", ANSWER.replace(b"\r\n", b"\n")):
        answer = sip.parse(data)
        assert (answer.status, answer.branch, answer.body) == (200, "z9hG4bK1", b"hi")
        assert (answer.sequence, answer.method) == (7, "INVITE")
        assert (answer.tag("From"), answer.tag("To")) == ("1", "")


@pytest.mark.parametrize(
    "old, new",
    [
        (b"200", b"700"),
        (b"SIP/2.0 200 OK", b"BYE sip:a SIP/2.0"),
        (b"l: 2", b"l: 3"),
        (b"l: 2", b"l: -1"),
        (b"i: x", b"i: x\rVia: y"),
        (b"i: x", b"i"),
        (b"i: x", b"j: x"),
        (b"7 INVITE", b"INVITE"),
        (b"hi", b"i" * sip.MAX_MESSAGE),
    ],
    ids=range(9),
)
def test_a_damaged_message_is_refused(old, new):
    with pytest.raises(sip.BadMessage):
        sip.parse(ANSWER.replace(old, new))


def test_a_stream_is_cut_into_messages_however_it_comes():
    found, unread = [], b""
    for byte in ANSWER + b"\r\n\r\n" + ANSWER:
        frame, unread = sip.take_frame(unread + bytes([byte]))
        found += [frame] if frame else []
    assert found == [ANSWER, ANSWER]
    with pytest.raises(sip.BadMessage):
        sip.take_frame(ANSWER.replace(b"l: 2", b"l: 99999"))


def test_no_header_can_be_made_to_hold_another():
    with pytest.raises(ValueError, match="control character"):
        sip.Request(
            uri="sip:a", headers=(("CSeq", "1 BYE"), ("To", "a\r\nb: c"))
        ).encode()


@pytest.mark.parametrize(
    "value, uri",
    [
        ('"<sip:no>" <sip:a@b;lr?Subject=x>;q=1', "sip:a@b;lr"),
        ("sip:a@b;expires=5", "sip:a@b"),
        ("<sip:a b>", ""),
        ("<http://a>", ""),
    ],
)
def test_uris(value, uri):
    assert sip.uri_in(value) == uri


@pytest.mark.parametrize(
    "kind, body, key",
    [
        ("application/dtmf-relay", b"Signal=1\r\nDuration=160\r\n", "1"),
        ("Application/DTMF-Relay; x=y", b"Duration=1\nsignal = 10", "*"),
        ("application/dtmf", b"#\r\n", "#"),
        ("application/dtmf-relay", b"Signal=16", None),
        ("text/plain", b"1", None),
    ],
)
def test_keys_by_info(kind, body, key):
    info = sip.Request(uri="", headers=(("Content-Type", kind),), body=body)
    assert sip.key_in(info) == key


def challenges(*lines):
    headers = tuple(("Proxy-Authenticate", line) for line in lines)
    return sip_digest.challenges_in(sip.Response(status=407, headers=headers))


def proof(line, password="secret"):
    invite = sip.Request(
        uri="sip:nurse@127.0.0.1:27070", headers=(("CSeq", "1 INVITE"),), body=b"v=0"
    )
    [challenge] = challenges(line)
    _, value = challenge.answer("ipage", password, invite, "c0", 1)
    return sip.named_values(sip.split(value.removeprefix("Digest "), ","))


def test_a_login_that_kamailio_accepted():
    line = 'Digest realm="pbx", nonce="ayj4wWso95VTuc/ORkJZXjN+OtduBUOM", qop="auth"'
    assert proof(line)["response"] == "fc5962285bbfccb825577b1b6e3579e8"


@pytest.mark.parametrize("qop", ["", "auth-int"])
@pytest.mark.parametrize(
    "algorithm, name",
    [("md5-sess", "md5"), ("SHA-256", "sha256"), ("SHA-512-256", "sha512_256")],
)
def test_the_other_kinds_of_digest(algorithm, name, qop):
    def h(text):
        return hashlib.new(name, text.encode()).hexdigest()

    secret = h('ipage:a,"b:pässword')
    secret = h(f"{secret}:n:c0") if "sess" in algorithm else secret
    covered = "INVITE:sip:nurse@127.0.0.1:27070"
    rest = f"00000001:c0:{qop}:{h(covered + ':' + h('v=0'))}" if qop else h(covered)
    line = rf'digest realm="a,\"b",nonce=n,opaque="",algorithm={algorithm},qop="{qop}"'
    given = proof(line, "pässword")
    assert (given["response"], given["opaque"]) == (h(f"{secret}:n:{rest}"), "")


def test_the_first_challenge_that_can_be_met_is_taken():
    [challenge] = challenges(
        'Basic realm="a"',
        'Digest realm="a", nonce="1", algorithm=AKAv1-MD5',
        'Digest realm="a", nonce="2", qop="auth-conf"',
        'Digest realm="a", nonce="3", algorithm=SHA-256, qop="auth-int, auth"',
        'Digest realm="a", nonce="4"',
    )
    assert (challenge.nonce, challenge.qop) == ("3", "auth")


def test_a_streams_own_lines_come_before_the_sessions():
    own = "c=IN IP6 2001:db8::1\r\na=rtpmap:96 Telephone-Event/8000\r\na=sendrecv\r\n"
    theirs = sdp.parse((AUDIO.replace("m=", "a=inactive\r\nm=") + own).encode())
    assert (theirs.host, theirs.port, theirs.codec) == ("2001:db8::1", 4000, Codec.PCMA)
    assert (theirs.key_type, theirs.held) == (96, False)
    assert sdp.parse(AUDIO.replace("192.0.2.1", "0.0.0.0").encode()).held


@pytest.mark.parametrize(
    "old, new",
    [
        ("4000", "0"),
        ("4000", "70000"),
        ("AVP", "SAVP"),
        (" 8 0", ""),
        ("192.0.2.1", "224.0.0.1"),
        ("192.0.2.1", "phone.example"),
    ],
)
def test_a_stream_that_cannot_be_used_is_refused(old, new):
    with pytest.raises(sdp.BadDescription):
        sdp.parse(AUDIO.replace(old, new).encode())


def test_an_answer_refuses_other_streams_in_their_places():
    session = sdp.Session(5, "192.0.2.2", 6000, 101)
    assert b"m=audio 6000 RTP/AVP 0 8 101\r\n" in session.offer()
    offer = sdp.parse(AUDIO.replace("m=", "m=video 9 RTP/AVP 31\r\nm=").encode())
    answer = session.answer(offer)
    assert b"m=video 0 RTP/AVP 31\r\nm=audio 6000 RTP/AVP 8\r\n" in answer
    assert b"o=- 5 2 " in answer and session.answer(offer) == answer
