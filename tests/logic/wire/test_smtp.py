import time
from base64 import b64encode
from contextlib import suppress
from email.message import EmailMessage
from email.policy import SMTP

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipage.listeners.smtp.retries import DAY, UNDATED_SECONDS, Retries
from ipage.model.codes import Priority
from ipage.wire.smtp import marks
from ipage.wire.smtp.commands import Path, Rejection, Reply, parse_command, parse_path
from ipage.wire.smtp.data import MAX_LINE, DataReader
from ipage.wire.smtp.mime import MAX_DEPTH, MAX_HEADERS, MAX_PARTS
from ipage.wire.smtp.text import MAX_PAGE, MAX_TAGS, page_text
from tests.logic.wire.mails import HTML, MIXED, SIZE, read, text


def nested(depth):
    level = b"Content-Type: multipart/mixed; boundary=b%d\n\n--b%d\n"
    return b"".join(level % (n, n) for n in range(depth)) + b"\nDeep"


@pytest.mark.parametrize(
    "argument, path",
    [
        ("TO:<123@Pager.Example.>", Path("123", "pager.example")),
        ("to: 123@x", Path("123", "x")),
        ("To <123@x>", Path("123", "x")),
        ("TO:123", Path("123")),
        ("TO:<<123@x>>", Path("123", "x")),
        ("TO:< 123@x", Path("123", "x")),
        ('TO:"A <b>" <123@x>', Path("123", "x")),
        ("TO:<Ward 4@x>", Path("Ward 4", "x")),
        ('TO:"Ward 4"@x NOTIFY=NEVER', Path("Ward 4", "x")),
        (r'TO:<"a\"@>b"@x>', Path('a"@>b', "x")),
        ("TO:<site:123@[127.0.0.1]>", Path("site:123", "[127.0.0.1]")),
        ("TO:<@a,@b:123@x>", Path("123", "x")),
        ("TO:<> BODY=8BITMIME size=12", Path("", "", 12)),
        ("TO:a@x SIZE=12 AUTH=<>", Path("a", "x", 12)),
    ],
)
def test_paths_are_read_as_devices_write_them(argument, path):
    assert parse_path(argument, "TO") == path


def test_a_path_needs_its_keyword():
    with pytest.raises(Rejection, match="Expected FROM:"):
        parse_path("<a@x>", "FROM")


def test_a_reply_is_ascii_short_and_cannot_be_given_further_lines():
    assert Reply(550, "ë\r\n250 x").encode() == b"550 \\xeb\\r\\n250 x\r\n"
    assert Reply(250, "a", ("b",)).encode() == b"250-a\r\n250 b\r\n"
    assert len(Reply(550, "x" * 999).encode()) == 512


@pytest.mark.parametrize(
    "end", [b"\n.\n", b"\n.\r\n", b"\r\n.\n", b"\r.\r", b"\r.\r\n"]
)
def test_only_a_dot_between_two_cr_lfs_is_the_end(end):
    reader = DataReader(SIZE)
    assert reader.feed(b"one" + end) is None
    assert reader.seems_ended == (b"\n." in end)
    assert reader.feed(b"DATA\r\ntwo\r\n.\r\nQUIT\r\n") == b"QUIT\r\n"
    assert page_text(reader.mail()) == "one\n.\nDATA\ntwo"


def test_a_client_of_bare_line_feeds_may_end_with_them():
    reader = DataReader(SIZE, bare_lf=True)
    assert reader.feed(b"..a\n.5 V\n..\n.\nQUIT\n") == b"QUIT\n"
    assert page_text(reader.mail()) == ".a\n.5 V\n."


@pytest.mark.parametrize(
    "mail, page",
    [
        (b"Subject: UPS\n\nOn  battery\n\n\n12 min \n", "UPS\nOn battery\n12 min"),
        (b"Subject: On\n battery\n", "On battery"),
        (b"Subject: Bed 4\n\nBed 4 calls", "Bed 4 calls"),
        (b"Subject: Bed 4\n\nBed 41 calls", "Bed 4\nBed 41 calls"),
        (b"", ""),
        (b"Pump 3 failed\n\nGo", "Pump 3 failed\nGo"),
        (b"ALARM: pump 3\nDate: today\n\nGo", "ALARM: pump 3\nDate: today\nGo"),
        (b"Subject: BMS\nX-A: b\nALARM: pump 3\nGo", "BMS\nALARM: pump 3\nGo"),
        (b"Subject: BMS\nALARM: pump 3", "BMS\nALARM: pump 3"),
        (b"Subject: BMS\n--- pump ---\n", "BMS\n--- pump ---"),
        (b"Subject: a\0b\n\n\x1b[31mRed\x1b[0m\x07\rNext", "ab\nRed\nNext"),
        (b"Content-Type: application/octet-stream\n\nBy mailx", "By mailx"),
        (b"Subject: Scan\nContent-Type: image/png\n\nPNG", "Scan"),
        (b"Content-Type: text\n\nOdd", "Odd"),
        (b"Content-Transfer-Encoding: base64\nTo: x\n\nQQ==\nQkM", "ABC"),
        (b"Content-Transfer-Encoding: base64\n\nRmlyZQ==", "Fire"),
        (b"To: x\nContent-Transfer-Encoding: Quoted-Printable\n\na= \nb=3D=", "ab="),
        (b"Content-Type: text/plain; format=flowed\n\na \nb\nc \n-- \nAnn", "a b\nc"),
        (b"Content-Type: text/plain; format=flowed; delsp=yes\n\nFi \nre", "Fire"),
    ],
)
def test_subject_and_body_make_the_page(mail, page):
    assert text(mail) == page


@pytest.mark.parametrize(
    "label, codec, words",
    [
        ("utf-8", "utf-8-sig", "Kühlraum 🔥"),
        ("ISO-8859-1", "cp1252", "30 °C – 5 €"),
        ("iso-8859-1", "utf-8", "Kühlraum"),
        ("utf-8", "latin-1", "30 °C café"),
        ("us-ascii", "utf-8", "30 °C"),
        ("x-unknown", "latin-1", "30 °C"),
        ("iso-8859-15", "iso-8859-15", "5 €"),
        ("koi8-r", "koi8-r", "Пожар"),
        ("windows-1251", "cp1251", "Пожар"),
        ("windows-874", "cp874", "ไฟ"),
        ("iso-2022-jp", "iso-2022-jp", "火災"),
        ("Shift_JIS", "cp932", "火災①"),
        ("gb2312", "gbk", "火災"),
        ("ks_c_5601-1987", "cp949", "화재"),
        ("utf-16", "utf-16", "Kühl"),
        ("utf-16", "utf-16-be", "Kühl"),
        ("punycode", "ascii", "abc-def"),
        ("unicode_escape", "ascii", r"C:\new"),
        ("zlib", "ascii", "Fire"),
    ],
)
def test_any_charset_is_read_even_under_a_wrong_label(label, codec, words):
    label, encoded = label.encode(), b64encode(words.encode(codec))
    header = b'Content-Type: text/plain; charset="%s"\n' % label
    assert text(header + b"Content-Transfer-Encoding: base64\n\n" + encoded) == words
    assert text(b"Subject: =?%s?B?%s?=" % (label, encoded)) == words
    if not codec.startswith("utf-16"):
        assert text(header + b"Subject: " + words.encode(codec)) == words


@pytest.mark.parametrize(
    "subject, page",
    [
        (b"A =?utf-8?q?K=C3?=\n =?UTF-8?Q?=BChl_4?= b", "A Kühl 4 b"),
        (b"=?latin1*de?q?=FC ber?= =?utf-8?b?w7w?=", "ü berü"),
        (b"=?utf-8?q?a=0D=0Ab?=", "a b"),
        (b"=?utf-8?x?what?= 2=?", "=?utf-8?x?what?= 2=?"),
    ],
)
def test_encoded_words(subject, page):
    assert text(b"Subject: " + subject) == page


@pytest.mark.parametrize(
    "markup, page",
    [
        (
            b"<!DOCTYPE html><head><title>T</title><style>p{}</style></head><!--<p>-->"
            b"<P>Disk\n<b>2</b> &amp; 3<BR/>at 60&nbsp;&#176;C</p><script>a<b</script>",
            "Disk 2 & 3\nat 60 °C",
        ),
        (b"<table><tr><th>Bay<td>2<tr><td>10<sup>3</sup></table>", "Bay 2\n10^3"),
        (b"<a title='a>b' href=it's>Open</a> it's", "Open it's"),
        (b"<pre>a\nb</pre>c\nd", "a\nb\nc d"),
        (b"<p>1 < 2, level <min", "1 < 2, level <min"),
        (b"Not\nHTML", "Not\nHTML"),
        (b"<meta charset=koi8-r><p>\xf0\xcf", "По"),
        (b"<p>&#" + b"9" * 5000 + b";", "\ufffd;"),
    ],
    ids=range(8),
)
def test_html_becomes_what_a_reader_would_see(markup, page):
    assert text(HTML + markup) == page


def composed(plain):
    mail = EmailMessage(SMTP.clone(linesep="\n"))
    mail["Subject"] = "Störung"
    mail.set_content(plain)
    mail.add_alternative("<p>Rich</p>", subtype="html")
    mail.add_attachment(b"\0" * 100, "image", "png")
    mail.add_attachment("A log", filename="log.txt")
    return mail.as_bytes()


@pytest.mark.parametrize(
    "mail, page",
    [
        (composed("Plain"), "Störung\nPlain"),
        (composed(" "), "Störung\nRich"),
        (MIXED + b"Pre\n--b\n\nOne\n--bb\n--b \nTwo\n--b--\nPost", "One\n--bb\nTwo"),
        (MIXED + b"The boundary never comes", "The boundary never comes"),
        (MIXED + b"--b\n" + nested(2) + b"\n--b\n\nAfter", "Deep\nAfter"),
        (nested(MAX_DEPTH), "Deep"),
        (MIXED + b"--b\n\na\n" * MAX_PARTS, "\n".join("a" * MAX_PARTS)),
    ],
    ids=range(7),
)
def test_multipart_mail_gives_its_text_once(mail, page):
    assert text(mail) == page


def test_text_after_a_big_attachment_is_found_and_the_attachment_is_not_kept():
    picture = b"--b\nContent-Type: image/png\n\n" + b"QUJD\n" * 500_000
    mail = read(MIXED + picture + b"--b\n\nMotion\n--b--")
    assert page_text(mail) == "Motion"
    assert not mail.parts[0].body


@pytest.mark.parametrize(
    "mail, page",
    [
        (b"Subject: Hi\n\nCall\n-- \nAnn\nWard 4", "Hi\nCall"),
        (b"Subject: Call\n\n-- \nAnn", "Call"),
        (b"Subject: Call\n\nSent from my iPhone", "Call"),
        (b"Subject: Re: x\n\nYes\nOn Monday, Bo wrote:\n> Go?\n-- \nA", "Re: x\nYes"),
        (b"Subject: RE: x\n\nYes\n--Original Message--\nFrom: Bo\nGo?", "RE: x\nYes"),
        (b"Subject: Re: x\n" + HTML + b"Yes<blockquote>Go?</blockquote>", "Re: x\nYes"),
        (b"Subject: Re: x\n\n> Go?\nYes", "Re: x\n> Go?\nYes"),
        (b"Subject: Re: x\n\n> Fire", "Re: x\n> Fire"),
        (b"Subject: Fwd: x\n\nSee\n> Fire", "Fwd: x\nSee\n> Fire"),
        (b"Subject: Hot\n\nAHU 1\n--\n> 80", "Hot\nAHU 1\n--\n> 80"),
        (b"Subject: x\n\na\n-- " + b"\nb" * 11, "x\na\n--" + "\nb" * 11),
        (b"To: x\n\n-- \nFire", "--\nFire"),
    ],
)
def test_signatures_and_quotations_go_but_in_doubt_text_stays(mail, page):
    assert text(mail) == page


@pytest.mark.parametrize(
    "header, usual, expected",
    [
        (b"X-Priority: 1 (Highest)", "NORMAL", "URGENT"),
        (b"X-Priority: 2\nImportance: high", "NORMAL", "HIGH"),
        (b"Importance: High", "NORMAL", "URGENT"),
        (b"X-Priority: 4", "NORMAL", "LOWER"),
        (b"Priority: non-urgent", "NORMAL", "LOW"),
        (b"X-Priority: 3", "HIGH", "HIGH"),
        (b"X-Priority: soon", "NORMAL", "NORMAL"),
        (b"X-Priority: 1", "CRITICAL", "CRITICAL"),
        (b"X-Priority: 4", "LOW", "LOW"),
    ],
)
def test_priority(header, usual, expected):
    assert marks.priority(read(header), Priority[usual]) is Priority[expected]


@pytest.mark.parametrize(
    "header, null_sender, expected",
    [
        (b"Auto-Submitted: Auto-Replied (vacation)", False, True),
        (b"Content-Type: multipart/report; boundary=b", False, True),
        (b"From: MAILER-DAEMON@x", True, True),
        (b"Auto-Submitted: auto-generated\nIn-Reply-To: <a@x>", True, True),
        (b"Auto-Submitted: auto-generated\nIn-Reply-To: <a@x>", False, False),
        (b"From: ups\nAuto-Submitted: auto-generated\nPrecedence: bulk", True, False),
    ],
)
def test_an_alarm_is_not_taken_for_an_automatic_answer(header, null_sender, expected):
    assert marks.is_automatic_answer(read(header), null_sender) is expected


@pytest.mark.parametrize(
    "mail, cause",
    [
        (nested(MAX_DEPTH + 1), "nested too deeply; the limit is 10"),
        (MIXED + b"--b\n" * (MAX_PARTS + 1), "too many MIME parts; the limit is 100"),
        (b"A: b\n" * (MAX_HEADERS // 5 + 1), "headers are too long"),
        (b"\n" + b"x" * (MAX_LINE + 1), "line is too long"),
        ((b"x" * 998 + b"\n") * (SIZE // 1000 + 1), "too big"),
    ],
    ids=range(5),
)
def test_limits_name_themselves(mail, cause):
    with pytest.raises(Rejection, match=cause):
        read(mail)


@pytest.mark.parametrize(
    "start, unit",
    [
        *((HTML, each) for each in (b"<a ", b"<!--", b"<a b='", b"<p>", b"<", b"&a")),
        *((HTML, each) for each in (b"<style></style ", b"<a =  ", b"&nbsp;")),
        *((b"Subject: ", each) for each in (b"=?a?q?", b"=?", b"=?a?b?QQ?=")),
        (b"Content-Type: text/plain", b'; charset ";'),
        (b"Content-Transfer-Encoding: quoted-printable\n\n=", b" "),
        (b"Content-Transfer-Encoding: base64\n\n", b"QQ="),
        (MIXED, b"--c\n"),
        (b"Subject: Re: x\n\n", b"> \n"),
    ],
)
def test_awkward_mail_is_read_quickly(start, unit):
    mail = start + unit * (120_000 // len(unit))
    began = time.process_time()
    assert len(page_text(read(mail))) <= MAX_PAGE
    assert time.process_time() - began < 0.5


def test_the_parts_of_a_mail_share_one_allowance_of_tags():
    part = b"--b\n" + HTML + b"<i>" * (MAX_TAGS // 2 - 1) + b"a\n"
    assert page_text(read(MIXED + part * 3)) == "a\na"


PIECES = st.sampled_from(
    [
        *(HTML, MIXED, b"--b\n", b"--b--\n", b"\n", b" ", b"<", b">", b'"', b"&#x"),
        *(b"Subject: =?utf-7?q?+2AA-?=", b"Content-Type: text/plain; charset="),
        *(b"Content-Transfer-Encoding: base64\n", b"Q", b"="),
    ]
)


@settings(deadline=None, max_examples=200)
@given(st.lists(PIECES | st.binary(max_size=4), max_size=15).map(b"".join))
def test_any_bytes_make_text_that_can_be_stored(data):
    assert b"\0" not in text(data).encode()
    command = parse_command(b"RCPT TO:" + data)
    with suppress(Rejection):
        assert len(parse_path(command.argument, "TO").local) <= len(data)


def test_a_retry_is_the_same_in_every_way_and_follows_no_other_with_its_id():
    retries, now = Retries(), 86400 * 365

    def once(words, header=b"Message-ID: <1>", to="a"):
        return retries.once("ups", read(header), [to], words, Priority.NORMAL, now)

    down = once("down")
    assert once("down") == down
    assert down.key not in {once("down", to="b").key, once("up").key, once("down").key}
    assert once("down", b"Subject: no id") is None
    dated = b"Message-ID: <2>\nDate: 1 Jan %d 00:00:00 +0000"
    assert once("down", dated % 1971).seconds == DAY
    assert once("down", dated % 1970).seconds == down.seconds == UNDATED_SECONDS
    assert once("down", dated % 10**30).seconds == UNDATED_SECONDS
