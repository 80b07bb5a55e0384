import re
from datetime import UTC, datetime
from uuid import UUID

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ipage.interfaces import Attachment, BadAddress
from ipage.wire.addresses import mailbox, mobile_number, pager_id
from ipage.wire.mail import (
    BadReply,
    Mail,
    Reply,
    compose,
    extensions,
    read_reply,
    stuff_dots,
)
from tests.mail import parse, text_of

PRINTABLE = st.text(st.characters().filter(str.isprintable)).map(str.strip)


def pieces(subject="Fire", text="Ward 3", attachment=None):
    mail = Mail(
        sender="paging@example.com",
        recipient="ann@example.org",
        date=datetime(2024, 3, 1, 12, tzinfo=UTC),
        id=UUID(int=1),
        subject=subject,
        text=text,
        attachment=attachment,
    )
    return list(compose(mail))


def read_back(**fields):
    """Parse a mail, having seen that any SMTP server could carry it."""
    made = pieces(**fields)
    for piece in made:
        assert re.fullmatch(rb"([\t -~]{0,998}\r\n)+", piece)
    message = parse(b"".join(made))
    assert not any(part.defects for part in message.walk())
    return message


def test_a_plain_mail_byte_for_byte():
    assert b"".join(pieces(text="=" * 160)) == (
        b"Date: Fri, 01 Mar 2024 12:00:00 +0000\r\n"
        b"From: paging@example.com\r\n"
        b"To: ann@example.org\r\n"
        b"Subject: Fire\r\n"
        b"Message-ID: <00000000-0000-0000-0000-000000000001@example.com>\r\n"
        b"Auto-Submitted: auto-generated\r\n"
        b"X-Mailer: ipage\r\n"
        b"MIME-Version: 1.0\r\n"
        b"Content-Type: text/plain; charset=us-ascii\r\n"
        b"\r\n" + b"=" * 160 + b"\r\n"
    )


@settings(deadline=None)
@given(st.text())
@example("x" * 999)
@example("a\rb\nc\r\nd\x00")
def test_any_text_arrives(text):
    text += "."
    assert text_of(read_back(text=text)) == re.sub(r"\r\n?", "\n", text)


@settings(deadline=None)
@given(PRINTABLE.filter(bool))
@example("=?utf-8?q?a=0D=0ABcc:_eve@example.org?=")
@example("x" * 2000)
@example("حريق  火事 🔥 " * 40 + "end")
def test_any_subject_arrives(subject):
    assert read_back(subject=subject)["Subject"] == subject


@pytest.mark.parametrize("gap", ["\r\n", "\n", "\r", "\n\n", "\0", "\x85", "\u2028"])
def test_a_subject_stays_on_one_line(gap):
    message = read_back(subject=f"a{gap}Bcc: eve")
    assert (message["Subject"], message["Bcc"]) == ("a Bcc: eve", None)


def test_an_empty_subject_is_left_out():
    assert "Subject" not in read_back(subject="")


def test_half_a_surrogate_pair_does_not_stop_a_mail():
    message = read_back(subject="é\ud83d", text="é\ud83d")
    assert (message["Subject"], text_of(message)) == ("é?", "é?")


@pytest.mark.parametrize(
    "name", ["March (1).csv", 'a"; b=\\c%41.csv', "Отчёт за март " * 40 + ".csv"]
)
@pytest.mark.parametrize("data", [b"", b"a\nb\r\n.\r\xff"])
def test_an_attachment_keeps_its_name_and_bytes(name, data):
    message = read_back(attachment=Attachment(name, "text/csv; charset=utf-8", data))
    [part] = message.iter_attachments()
    assert (part.get_filename(), part.get_payload(decode=True)) == (name, data)
    assert (part.get_content_type(), text_of(message)) == ("text/csv", "Ward 3")


@pytest.mark.parametrize("media_type", ["text/csv\r\nBcc: eve", "multipart/mixed", ""])
def test_an_attachment_cannot_add_headers(media_type):
    attachment = Attachment("a\r\nBcc: eve", media_type, b"x")
    [part] = read_back(attachment=attachment).iter_attachments()
    assert part.get_content_type() == "application/octet-stream"
    assert (part.get_filename(), part["Bcc"]) == ("a Bcc: eve", None)


def test_a_large_attachment_is_made_a_little_at_a_time():
    made = pieces(attachment=Attachment("a", "text/csv", bytes(1_000_000)))
    assert max(map(len, made)) < 100_000


def test_a_dot_is_doubled_at_the_start_of_any_line():
    assert stuff_dots(b".\r\na.\r\n..b\r\n") == b"..\r\na.\r\n...b\r\n"


def test_a_reply_is_read_only_when_it_is_whole():
    data = b"250-Hello\r\n250-\n250 \xff\r\n"
    for end in range(len(data)):
        assert read_reply(data[:end]) == (None, data[:end])
    assert read_reply(data + b"354") == (Reply(250, ("Hello", "", "\ufffd")), b"354")
    assert read_reply(b"250\r\n") == (Reply(250, ("",)), b"")


@pytest.mark.parametrize("data", [b"\r\n", b"2500 OK\r\n", b"250-a\r\nb\r\n"])
def test_what_is_not_smtp_is_no_reply(data):
    with pytest.raises(BadReply):
        read_reply(data)


def test_extensions_are_read_in_any_case_and_either_spelling():
    reply = Reply(250, ("size", "starttls", "", "AUTH plain", "AUTH=LOGIN"))
    assert extensions(reply) == {"STARTTLS": [], "AUTH": ["PLAIN", "LOGIN"]}


@pytest.mark.parametrize(
    "rule, typed, stored",
    [
        (pager_id, "(055) 501-00", "05550100"),
        (pager_id, "Ward3", "Ward3"),
        (mobile_number, "+1 (555) 010-0142", "+15550100142"),
        (mobile_number, "07700\xa0900\u2011123", "07700900123"),
        (mobile_number, "+44 (0)7700 900123", "+447700900123"),
        (mailbox, "O'Neil+ward.3@Example.ORG", "O'Neil+ward.3@example.org"),
        (mailbox, "ann@Straße.example", "ann@xn--strae-oqa.example"),
        (mailbox, "root@localhost", "root@localhost"),
    ],
)
def test_an_address_has_one_stored_form(rule, typed, stored):
    assert rule(typed) == rule(stored) == stored


@pytest.mark.parametrize(
    "rule, typed",
    [
        *((pager_id, each) for each in ["ann", "1@example.org", "1\n"]),
        *((mobile_number, each) for each in ["+", "555 x12", "1+555", "٥٥٥", "+0555"]),
        (mailbox, "ann"),
        (mailbox, "ann@"),
        (mailbox, "zoë@example.org"),
        (mailbox, "a..b@example.org"),
        (mailbox, "ann@example.org\n"),
        (mailbox, "ann@example.org\r\nBcc: eve@example.org"),
        (mailbox, "ann@example.org, eve@example.org"),
        (mailbox, "Ann <ann@example.org>"),
        (mailbox, "=?utf-8?q?eve?=@example.org"),
        (mailbox, "ann@é..example"),
        (mailbox, "a" * 65 + "@example.org"),
    ],
)
def test_what_cannot_be_sent_is_refused(rule, typed):
    with pytest.raises(BadAddress):
        rule(typed)
