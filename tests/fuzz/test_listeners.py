"""
Damaged conversations with a live server, which reach what is behind the parsers.

A fault shows as a logged failure, and that fails any test.
"""

import os
from random import Random
from xml.etree.ElementTree import fromstring

import pytest
from pytest_twisted import ensureDeferred

from tests import panel, wctp_sender
from tests.api import Api
from tests.faults.directory import by_address
from tests.faults.evidence import Way
from tests.faults.senders import Senders
from tests.fuzz.ipp import RECORDS
from tests.fuzz.mail import MAILS
from tests.fuzz.mutation import mutate
from tests.fuzz.web import MESSAGE, NOTICE, OBJECTS, WCTP_SUBMITS
from tests.peers import Peer

SEED = int(os.environ.get("IPAGE_FUZZ_SEED", "1"))
ROUNDS = int(os.environ.get("IPAGE_FUZZ_ROUNDS", "40"))

CONVERSATIONS = {
    "snpp": [
        b"LEVE 0\r\nHOLD 310524073000 -0600\r\nALER 1\r\nCOVE 2\r\nPAGE site:5 12\r\n"
        b"CALL Ann\r\nSUBJ Bed\r\nDATA\r\nBed 4\r\n..5\r\n.\r\nSEND\r\nQUIT\r\n",
        b"2WAY\r\nPING site:5\r\nEXPT 2\r\nPAGE site:5\r\nMESS Hi\r\nACKR 1\r\n"
        b"RTYP MULTICHOICE\r\nMCRE 01 Yes\r\n"
        b"SEND\r\nMSTA 1 123\r\nKTAG 1 123\r\nRESE\r\n",
        b"PAGE site:5550100\nPAGE site:2\nMESS Bed 4\nSEND\n",
    ],
    "smtp": [
        b"EHLO ups\r\nMAIL FROM:<a@example.com> SIZE=9\r\nRCPT TO:<site+5@example.com>"
        b"\r\nDATA\r\nMessage-ID: <1@ups>\r\n%sRSET\r\nVRFY a\r\nQUIT\r\n" % each
        for each in MAILS
    ],
    "tap": [
        b"\r" + panel.LOGON + panel.page("Bed 4", "site:5") * 2 + panel.LOGOFF,
        panel.block(b"site:5\rBed", panel.US) + panel.block(b" 4\r") + b"M\r",
    ],
}
REQUESTS = [
    ("MSG_SEND", "00", "Bed 4\x031,1,5550100,4,120,Subject,Ann"),
    ("SEND_ESCLT", "00", "Bed 4\x031,1,5550100,4,120,Subject,Ann,2.5"),
    ("QUERY_RUN", "F0", "site:5,0"),
    ("QUERY_RUN", "00", RECORDS["Search"]),
    ("QUERY_RUN", "21", RECORDS["SentQuery"]),
    ("QUERY_RUN", "1E", RECORDS["Report"]),
    ("OBJ_SAVE", "1B", RECORDS["MessageSettings"]),
    ("ACC_CHNG", "09", RECORDS["Profile"]),
    ("ACC_CHNG", "00", "1,2"),
    ("OBJ_DEL", "00", "99"),
]
KINDS = {
    "00": "Contact",
    "03": "Group",
    "06": "Template",
    "15": "Schedule",
    "18": "Report",
    "24": "Folder",
}
POSTS = [
    ("messages", MESSAGE.replace(b"Ann", b"Bo").replace(b'["Yes", "No"]', b"null")),
    ("alertmanager?to=site:5", NOTICE),
    *OBJECTS.items(),
]


@pytest.fixture
def random(world):
    to = [by_address(Way("site", "5"))]
    world.start(**Senders(world, ["site"], to, world.folder / "spool").tables())
    return Random(SEED)


@pytest.mark.parametrize("kind", CONVERSATIONS)
@ensureDeferred
async def test_damaged_conversations(world, random, kind):
    for _ in range(ROUNDS):
        peer = await world.connect(Peer(), world.endpoint(kind))
        peer.write(mutate(random, CONVERSATIONS[kind]))
        peer.transport.loseWriteConnection()
        await peer.closed()
    assert world.history()


@ensureDeferred
async def test_damaged_ipp_requests(world, random):
    peer, requests = await world.ipp(), list(REQUESTS)
    for subtype, name in KINDS.items():
        id = (await peer.ask("OBJ_NEW", subtype)).body.partition(",")[0]
        requests.append(("OBJ_SAVE", subtype, id + RECORDS[name].removeprefix("7")))
    for _ in range(ROUNDS * 5):
        command, subtype, body = random.choice(requests)
        damaged = mutate(random, [body.encode()]).decode(errors="replace")
        peer.tell(command, subtype, damaged[:10_000])
        peer.tell("LOAD", "0C")
        while (answer := await peer.answer()).command != "LOAD":
            assert (answer.command, answer.subtype) != ("TCP_ERROR", "18"), damaged
    assert world.history()


@ensureDeferred
async def test_damaged_api_requests(world, random):
    statuses = set()
    contact = {"name": "Bo", "carrier_id": 1, "address": "5"}
    assert (await Api(world).ok("POST", "contacts", contact))["id"] == 1
    for _ in range(ROUNDS * 3):
        path, body = random.choice(POSTS)
        damaged = mutate(random, [body])
        reply = await Api(world).raw("POST", f"/api/v1/{path}", damaged)
        assert reply.status < 500 and reply.status != 405, (path, damaged)
        statuses.add(reply.status)
    assert {202, 400} <= statuses


@ensureDeferred
async def test_damaged_wctp_requests(world):
    host = {"account": "ops", "sender": "calls", "no_password_from": ["127.0.0.1"]}
    world.start(http={"wctp_host": [host]})
    random, codes = Random(SEED), set()
    for _ in range(ROUNDS * 3):
        damaged = mutate(random, [*WCTP_SUBMITS, wctp_sender.query("1")])
        reply = await Api(world, None).raw("POST", "/wctp", damaged)
        assert reply.status == 200, damaged
        codes.add(wctp_sender.code_of(fromstring(reply.body)))
    assert 301 in codes and len(codes) > 2 and 604 not in codes
