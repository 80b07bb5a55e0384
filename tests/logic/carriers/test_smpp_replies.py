import pytest

from ipage.carriers.smpp import receiver
from ipage.wire.smpp.pdu import Command, Pdu
from tests.smpp import OTHER, PHONE, Site


def part(site, number, data, reference=9, sender=PHONE):
    header = bytes([6, 8, 4, 1, reference, 2, number])
    site.smsc.deliver(sender, header + data, esm_class=0x40)
    site.pump()


def packet(sequence, text):
    body = b"\0\1\x01447700900123\0\0\0\0" + bytes(9) + bytes([len(text)]) + text
    return Pdu(Command.DELIVER_SM, sequence, body).encode()


@pytest.mark.parametrize("text", ["Yes @ €", "", "€" * 200, "Ж🚑" * 60])
def test_a_reply_is_stored_whole_and_twice_if_it_is_sent_twice(text):
    site = Site()
    site.smsc.reply(PHONE, text)
    site.smsc.reply(PHONE, text)
    site.pump()
    site.restart()
    site.smsc.reply(PHONE, text)
    assert (site.inbox, site.smsc.unacknowledged) == ([text] * 3, 0)
    assert {each.sender for each in site.mailroom.messages.values()} == {PHONE}


def test_it_is_answered_only_once_it_is_stored_and_pages_go_on_meanwhile():
    site = Site()
    site.mailroom.holds = True
    site.smsc.reply(PHONE, "Yes")
    site.send()
    assert site.smsc.statuses == []
    site.mailroom.release()
    assert (site.inbox, site.smsc.statuses) == (["Yes"], [0])


def test_with_a_full_disk_the_smsc_is_asked_to_try_later():
    site = Site()
    site.mailroom.broken = True
    site.smsc.reply(PHONE, "Yes")
    site.pump()
    assert "cannot be stored" in site.carrier.health.detail
    site.mailroom.broken = False
    site.wait(2)
    assert (site.inbox, site.smsc.statuses) == (["Yes"], [0x64, 0])


@pytest.mark.parametrize("text", ["Yes", "Yes " * 50])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_repeat_after_a_lost_response_is_kept_once(text, restarts):
    site = Site()
    site.deaf = True
    site.smsc.reply(PHONE, text)
    site.smsc.reply(PHONE, text)
    assert site.inbox == [text] * 2
    site.reachable = site.deaf = False
    site.smsc.hang_up()
    site.pump()
    if restarts:
        site.restart()
    site.wait(900)
    site.reachable = True
    site.wait(900)
    assert (site.inbox, site.smsc.unacknowledged) == ([text] * 2, 0)
    site.smsc.reply(PHONE, text)
    assert site.inbox == [text] * 3


@pytest.mark.parametrize("sequence, copies", [(7, 1), (0, 2)])
def test_a_packet_that_is_sent_again_while_it_is_being_stored(sequence, copies):
    site = Site()
    site.mailroom.holds = True
    site.smsc.write(packet(sequence, b"Yes") * 2)
    site.pump()
    site.mailroom.release()
    assert site.inbox == ["Yes"] * copies


def test_parts_are_joined_in_any_order_across_a_restart_and_by_sender():
    site = Site()
    part(site, 2, b"come")
    part(site, 1, b"I will ", sender=OTHER)
    site.restart()
    part(site, 2, b"come")
    part(site, 1, b"I cannot ")
    assert site.inbox == ["I cannot come"]
    site.wait(631)
    assert site.inbox == ["I cannot come", "I will [part missing]"]
    site.clock.advance(86400)
    site.wait(31)
    assert site.mailroom.notes == {}


def test_a_reference_that_is_used_again_starts_another_message():
    site = Site()
    for number, data in [(1, b"Old "), (1, b"New "), (2, b"end")]:
        part(site, number, data)
    assert site.inbox == ["Old [part missing]", "New end"]


def test_parts_and_texts_may_be_in_options():
    site = Site()
    for number, data in [(2, b"b" * 300), (1, b"a")]:
        options = {
            0x020C: b"\1\2",
            0x020E: b"\2",
            0x020F: bytes([number]),
            0x0424: data,
        }
        site.smsc.deliver(PHONE, b"", options=options)
    assert site.inbox == ["a" + "b" * 300]


def test_what_cannot_be_read_is_kept_and_spoils_no_session():
    site = Site()
    site.smsc.write(Pdu(Command.DELIVER_SM, 1, b"\0\1").encode())
    site.smsc.deliver(PHONE, b"\x09a", esm_class=0x40)
    assert site.inbox[0] == "[undecodable: it is cut short] 0001"
    assert site.inbox[1].startswith("[undecodable: its header is longer")
    assert (site.smsc.statuses, site.smsc.requests.count("bind")) == ([0, 0], 1)


def test_a_flood_is_put_off_and_none_of_it_is_lost(monkeypatch):
    monkeypatch.setattr(receiver, "MAX_AT_ONCE", 400)
    site, texts = Site(), [str(number) for number in range(405)]
    site.mailroom.holds = True
    for text in texts:
        site.smsc.reply(PHONE, text)
    site.send()
    assert site.smsc.statuses == [0x64] * 5
    site.mailroom.release()
    site.wait(2)
    assert site.inbox == texts
