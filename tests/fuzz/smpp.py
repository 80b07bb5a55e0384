"""Targets: what an SMSC sends."""

from ipage.wire.smpp import pdu, receipt, text
from ipage.wire.sms import content
from tests import smpp
from tests.fuzz.fuzzer import Target
from tests.fuzz.lines import cuts


def packets(data):
    for pieces in cuts(data):
        reader = pdu.PduReader()
        for piece in pieces:
            for packet in reader.feed(piece):
                receipt.forms_for(pdu.read_id(packet.body))


def delivery(body, command=pdu.Command.DELIVER_SM):
    read = pdu.read_delivery(pdu.Pdu(command, 1, body))
    receipt.is_receipt(read)
    for id in receipt.readings(receipt.read(read).id).values():
        receipt.neighbours(id, 1)
    for default in ("gsm", "latin-1"):
        content.join([text.read(read, default)])
    return str(read.source)


def _data_sm(esm_class, coding, data):
    fields = b"\0\1\x01447700900123\0\5\0Ward\0" + bytes([esm_class, 0, coding])
    return fields + b"\x04\x24" + len(data).to_bytes(2, "big") + data


def payload(data):
    """With lengths that fit, which damage alone would seldom leave."""
    for esm_class, coding in [(4, 0), (0x40, 0), (0x44, 8)]:
        delivery(_data_sm(esm_class, coding, data[:65535]), pdu.Command.DATA_SM)


TARGETS = {
    "smpp-packets": Target(
        packets, (pdu.BadPdu,), [smpp.BOUND + smpp.SUBMITTED + smpp.RECEIPT]
    ),
    "smpp-delivery": Target(
        delivery,
        (pdu.BadPdu,),
        [
            smpp.RECEIPT[16:],
            smpp.PART[16:],
            smpp.SUBMIT[16:] + bytes.fromhex("020c0002002a020e000102020f000101"),
        ],
    ),
    "smpp-payload": Target(
        payload,
        (pdu.BadPdu,),
        [b"\5\0\3\x2a\2\1id:0972660181 submit date:3001011200 stat:DELIVRD text:"],
        cost=4,
    ),
}
