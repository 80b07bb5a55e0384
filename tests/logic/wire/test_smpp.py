import pytest
from attrs import evolve

from ipage.wire.smpp import pdu, receipt, text
from ipage.wire.smpp.pdu import Address, BadPdu, Command, Pdu, PduReader
from ipage.wire.smpp.receipt import State
from ipage.wire.sms import content
from ipage.wire.sms.content import Coding, Content, Place
from tests import smpp

WARD, PHONE = Address.of("Ward"), Address.of(smpp.PHONE)
[RECEIPT] = PduReader().feed(smpp.RECEIPT)


def delivery(data, **fields):
    bare = evolve(pdu.read_delivery(RECEIPT), data=data, options={})
    return evolve(bare, **fields)


def test_requests_are_written_as_another_client_writes_them():
    [whole] = text.split("Bed 4 @ €", "gsm")
    part = Content(Coding.UCS2, "Ж🚑".encode("utf-16-be"), Place(42, 2, 1))
    first = pdu.submit(WARD, PHONE, *text.write(whole, "gsm"), receipt=True)
    second = pdu.submit(WARD, PHONE, *text.write(part, "gsm"), has_header=True)
    assert [
        Pdu(Command.BIND_TRANSCEIVER, 1, pdu.bind("ipage", "secret")).encode(),
        Pdu(Command.SUBMIT_SM, 2, first).encode(),
        Pdu(Command.SUBMIT_SM, 3, second).encode(),
        Pdu(Command.ENQUIRE_LINK, 5).encode(),
        Pdu(Command.UNBIND, 6).encode(),
    ] == [smpp.BIND, smpp.SUBMIT, smpp.PART, smpp.ENQUIRE, smpp.UNBIND]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_packets_are_read_however_they_are_cut(size):
    data = smpp.BOUND + smpp.WRONG_PASSWORD + smpp.SUBMITTED + smpp.THROTTLED
    data += smpp.RECEIPT + smpp.ENQUIRED[:9]
    reader, starts = PduReader(), range(0, len(data), size)
    packets = [p for at in starts for p in reader.feed(data[at : at + size])]
    assert [(p.name, p.status, p.sequence, pdu.read_id(p.body)) for p in packets] == [
        ("bind_transceiver_resp", 0, 1, "smsc"),
        ("bind_transceiver_resp", 0x0E, 1, ""),
        ("submit_sm_resp", 0, 2, "39f99dd5"),
        ("submit_sm_resp", 0x58, 4, ""),
        ("deliver_sm", 0, 1, ""),
    ]


@pytest.mark.parametrize("start", [bytes(4), b"\0\0\0\x0f", b"\0\2\0\0", b"HTTP"])
def test_an_impossible_length_is_refused_at_once_after_what_came_before(start):
    packets = PduReader().feed(smpp.SUBMITTED + start)
    assert next(packets).sequence == 2
    with pytest.raises(BadPdu, match="not SMPP"):
        next(packets)


def test_validity_is_relative():
    body = pdu.submit(WARD, PHONE, 0, b"", validity=2 * 86400 + 3600 + 61)
    assert b"\x00000002010101000R\0" in body


@pytest.mark.parametrize(
    "tail",
    [b"", b"\x14\x02\0\3abc", b"\0", b"\x14\x02\0\x09a", b"\0\x1e\0\x0839f99dd5"],
)
def test_unknown_and_damaged_options_spoil_nothing(tail):
    read = pdu.read_delivery(evolve(RECEIPT, body=RECEIPT.body + tail))
    assert (str(read.source), receipt.is_receipt(read)) == (smpp.PHONE, True)
    assert receipt.read(read) == receipt.Report(
        id="39f99dd5",
        state=State.DELIVERED,
        in_option=True,
        as_given=True,
        error="000",
        submitted="3001011200",
    )


@pytest.mark.parametrize(
    "data, id, state",
    [
        (b"id:00B8BE19 stat:UNDELIV err:1", "00B8BE19", State.UNDELIVERABLE),
        (b"ID:a-b_c Stat:expired Text:", "a-b_c", State.EXPIRED),
        (b"stat:REJECTD id:7\0", "7", State.REJECTED),
        (b"id: 7 stat: DELIVERED", "7", State.DELIVERED),
        ("id:7 stat:DELETED".encode("utf-16-be"), "7", State.DELETED),
        (b"id: sub:001 stat:DELIVRD", "", State.DELIVERED),
        (b"smscid:9 id:7 stat:ACCEPTD", "7", State.ACCEPTED),
        (b"id:7 stat:ENROUTE text:id:8 stat:DELIVRD", "7", State.ENROUTE),
        (b"sub:001 text: id:8 stat:DELIVRD", "", State.UNKNOWN),
        (b"id:" + b"1" * 65 + b" stat:NEW", "", State.UNKNOWN),
    ],
)
def test_the_text_of_a_receipt(data, id, state):
    report = receipt.read(delivery(data, coding=8))
    assert (report.id, report.state) == (id, state)


def test_a_phone_cannot_write_a_receipt():
    assert not receipt.is_receipt(delivery(b"id:7 stat:DELIVRD", esm_class=0))
    assert receipt.is_receipt(evolve(pdu.read_delivery(RECEIPT), esm_class=0))


@pytest.mark.parametrize(
    "words, default, coding, sizes",
    [
        ("a" * 160, "gsm", 0, [160]),
        ("a" * 152 + "€" + "a" * 7, "gsm", 0, [6 + 152, 6 + 9]),
        ("Ж" * 66 + "🚑" * 3, "gsm", 8, [6 + 132, 6 + 12]),
        ("é@[" * 41, "latin-1", 0, [6 + 115, 6 + 8]),
        ("ç", "latin-1", 8, [2]),
        ("€", "latin-1", 8, [2]),
        ("é", "ascii", 8, [2]),
    ],
)
def test_no_character_is_cut_or_left_for_the_smsc_to_drop(
    words, default, coding, sizes
):
    written = [text.write(part, default) for part in text.split(words, default)]
    assert [(c, len(data)) for c, data in written] == [(coding, n) for n in sizes]
    flag = 0x40 * (len(sizes) > 1)
    read = [delivery(data, coding=c, esm_class=flag) for c, data in written]
    assert "".join(content.join([text.read(d, default)]) for d in read) == words


@pytest.mark.parametrize(
    "coding, data, words",
    [
        (0, b"\0\x1be", "@€"),
        (0, b"caf\xe9", "café"),
        (1, b"a@b", "a@b"),
        (3, b"\xe7a", "ça"),
        (6, b"\xb6", "Ж"),
        (8, b"\x04\x16\0", "Ж\N{REPLACEMENT CHARACTER}"),
        (0x18, b"\x04\x16", "Ж"),
        (0xF1, b"\0", "@"),
        (4, b"\1\2", "[binary] 0102"),
    ],
)
def test_each_coding_is_read(coding, data, words):
    part = text.read(delivery(data, coding=coding, esm_class=0), "gsm")
    assert content.join([part]) == words


def test_a_data_sm_has_its_text_in_an_option():
    body = b"\0" + PHONE.encode() + WARD.encode() + b"\0\0\0\x04\x24\0\3Yes"
    assert pdu.read_delivery(Pdu(Command.DATA_SM, 1, body)).data == b"Yes"
    with pytest.raises(BadPdu, match="cut short"):
        pdu.read_delivery(Pdu(Command.DATA_SM, 1, body[:-1]))
