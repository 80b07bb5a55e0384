from datetime import UTC, datetime
from typing import get_args
from urllib.parse import quote_plus

import pytest

from ipage.wire.wctp import documents as d
from ipage.wire.wctp.reading import MAX_DOCUMENT, BadOperation, read
from ipage.wire.wctp.writing import spell, write
from tests.wctp_documents import IN_EVERY_VERSION, SINCE_1_2
from tests.xmllint import complaints, needs_dtds

EVERYTHING = IN_EVERY_VERSION + SINCE_1_2


def test_the_samples_have_every_kind_of_document():
    assert set(map(type, IN_EVERY_VERSION)) == set(get_args(d.Document))


@pytest.mark.parametrize("version", d.Version)
def test_what_is_written_is_ascii_and_is_read_back_the_same(version):
    for document in IN_EVERY_VERSION if version is d.Version.V1_1 else EVERYTHING:
        data = write(document, version)
        assert data.isascii()
        assert data.startswith(b'<?xml version="1.0"?>')
        assert read(data) == d.Operation(document, version)


@pytest.mark.slow
@needs_dtds
def test_xmllint_finds_every_document_valid_in_every_version():
    written = [write(one, version) for one in EVERYTHING for version in d.Version]
    assert complaints(written) == ""
    assert "True" in complaints([written[3].replace(b'"true"', b'"True"')])


def operation(content, version="wctp-dtd-v1r1"):
    return f'<wctp-Operation wctpVersion="{version}">{content}</wctp-Operation>'


def submit(text="Bed 4", controls="", recipients=1, version="wctp-dtd-v1r1"):
    return operation(
        '<wctp-SubmitRequest><wctp-SubmitHeader submitTimestamp="2030-01-01T12:00:00">'
        '<wctp-Originator senderID="ops" securityCode="example"/>'
        f'<wctp-MessageControl messageID="m1" {controls}/>'
        + '<wctp-Recipient recipientID="5550100"/>'
        * recipients
        + "</wctp-SubmitHeader><wctp-Payload>"
        f"<wctp-Alphanumeric>{text}</wctp-Alphanumeric>"
        "</wctp-Payload></wctp-SubmitRequest>",
        version,
    )


def document(text):
    return read(text.encode()).document


def refusal(data):
    with pytest.raises(BadOperation) as raised:
        read(data if isinstance(data, bytes) else data.encode())
    return raised.value


DOCTYPE = '<!DOCTYPE wctp-Operation SYSTEM "http://dtd.invalid/wctp-dtd-v1r1.dtd">'
NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
ZOE = submit("Zoë +4 50%")


def test_a_submit_is_read_with_the_defaults_of_a_dtd_that_is_not_fetched():
    text = DOCTYPE + submit("Bed 4 &amp; 5: Zo&#235;", 'notifyWhenDelivered="true"')
    request = document(text)
    assert request == d.SubmitRequest(
        originator=d.Originator("ops", "example"),
        recipient=d.Recipient("5550100"),
        payload=d.Text("Bed 4 & 5: Zoë"),
        message_id="m1",
        controls=d.Controls(notify_when_delivered=True),
        submitted_at=NOON,
    )
    assert request.controls.allow_response and request.controls.allow_truncation
    assert "example" not in repr(request) and "Bed" not in repr(request)


@pytest.mark.parametrize(
    "data",
    [
        ('<?xml version="1.0" encoding="UTF-16"?>' + ZOE).encode("utf-16"),
        ("\ufeff" + ZOE).encode("utf-16-be"),
        ZOE.encode("utf-16-le"),
        ZOE.encode("utf-16-be"),
        ('<?xml version="1.0" encoding="utf-16"?>' + ZOE).encode(),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>' + ZOE).encode("latin-1"),
        ZOE.encode("utf-8-sig"),
        ZOE.encode("cp1252"),
        ('<?xml version="1.0" encoding="utf-8"?>' + ZOE).encode("cp1252"),
        b'\r\n<?xml version="1.0"?>' + ZOE.encode(),
        b"name=" + ZOE.encode(),
        b"name=" + quote_plus(ZOE).encode(),
        ZOE.replace(" wctpVersion", ' xmlns="urn:example" wctpVersion').encode(),
        ZOE.replace(
            "<wctp-Payload>", "<wctp-IHEPCD><a/></wctp-IHEPCD><wctp-Payload>"
        ).encode(),
    ],
    ids=range(14),
)
def test_each_way_of_writing_a_document_is_read(data):
    assert read(data).document.payload == d.Text("Zoë +4 50%")


@pytest.mark.parametrize(
    "written, text",
    [
        ("\n    Bed 4\n  now\n  ", "Bed 4\n  now"),
        ("<![CDATA[a < b & <!ENTITY c>]]>", "a < b & <!ENTITY c>"),
        ("Do <b>not</b> give", "Do not give"),
        ("Bed 1<br/>2 mg<p>10<sup>3</sup></p>", "Bed 1 2 mg 10 3"),
        ("R&D <![CDATA[a & b]]> & c", "R&D a & b & c"),
        ("Do <!-- x -->not give", "Do not give"),
        ("R&D 39&deg;", "R&D 39&deg;"),
        ("&#55357;&#56977; &#xD83D;&#xDE91; &#60;", "\U0001f691 \U0001f691 <"),
        ("a&#xD83D;b&#xFFFF;c&#9999999;d&#0;", "a\ufffdb\ufffdc\ufffdd\ufffd"),
    ],
)
def test_no_word_of_a_text_is_lost(written, text):
    assert document(DOCTYPE + submit(written)).payload.text == text


def test_a_preformatted_text_is_not_trimmed():
    assert document(submit(" a\n", 'preformatted="True"')).payload.text == " a\n"


@pytest.mark.parametrize(
    "stated, version",
    [
        ("wctp-dtd-v1r1.dtd", d.Version.V1_1),
        ("1.3", d.Version.V1_3),
        ("wctp-dtd-ihepcd-pcd06-v1r2", d.Version.V1_2),
        ("WCTP-DTD-V1R3", d.Version.V1_3),
        ("", d.Version.V1_1),
    ],
)
def test_no_version_is_refused(stated, version):
    assert read(submit(version=stated).encode()).version is version


@pytest.mark.parametrize(
    "time",
    ["2030-01-01T12:00:00,250", "2030-01-01 12:00Z", "2030-01-01T07:00:00-05:00"],
)
def test_a_time_is_in_utc_unless_it_says(time):
    request = document(submit(controls=f'deliveryAfter="{time}"'))
    assert request.controls.delivery_after == NOON


def test_ids_are_kept_as_they_are_and_a_bad_timestamp_loses_no_page():
    id, sender = "a b  " * 30 + "c", "https://host.invalid:8080/path?a=1"
    text = submit().replace("m1", id).replace('"ops"', f'"{sender}"')
    request = document(text.replace("2030-01-01T12", "2030-13-01T12"))
    assert (request.message_id, request.originator.sender_id) == (id, sender)
    assert request.submitted_at is None


def test_a_security_code_is_read_where_the_dtd_has_none():
    text = submit().replace("SubmitRequest", "SubmitClientMessage")
    text = text.replace("SubmitHeader", "SubmitClientHeader")
    message = document(text.replace("-Originator", "-ClientOriginator"))
    assert message.originator.security_code == "example"
    ids = 'senderID="a" recipientID="b" trackingNumber="c" securityCode="example"'
    assert document(operation(f"<wctp-ClientQuery {ids}/>")).security_code == "example"


STATUS = (
    '<wctp-StatusInfo><wctp-ResponseHeader responseToMessageID="m1">'
    '<wctp-Originator senderID="5550100"/><wctp-MessageControl messageID="s1"/>'
    '<wctp-Recipient recipientID="ops"/></wctp-ResponseHeader>'
    '<wctp-Notification type="DELIVERED"/></wctp-StatusInfo>'
)


def test_an_unknown_notification_is_no_error():
    assert document(operation(STATUS)).status is d.Notification.DELIVERED
    unknown = STATUS.replace("DELIVERED", "IHEPCDCALLBACKSTART")
    assert document(operation(unknown)).status is None


def test_news_that_leaves_out_its_parties_is_read():
    bare = STATUS.replace('<wctp-Recipient recipientID="ops"/>', "")
    news = document(operation(bare.replace(' senderID="5550100"', "")))
    assert (news.header.response_to, news.status) == ("m1", d.Notification.DELIVERED)


def test_a_polled_message_that_cannot_be_read_spoils_no_other():
    contents = ["<wctp-LookupResponse/>", "<wctp-MessageReply/>", STATUS]
    batch = "".join(
        f'<wctp-Message sequenceNo="{number}">{content}</wctp-Message>'
        for number, content in enumerate(contents)
    )
    response = document(operation(f"<wctp-PollResponse>{batch}</wctp-PollResponse>"))
    kinds = [(m.sequence_number, type(m.content)) for m in response.messages]
    assert kinds == [("0", d.Failure), ("1", d.Failure), ("2", d.StatusInfo)]


@pytest.mark.parametrize(
    "data, code, cause",
    [
        ("", 301, "not XML"),
        (submit()[:-9], 301, "not XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + submit("&b;"), 301, "entities"),
        ('<!DOCTYPE a [<!ENTITY % b SYSTEM "b.dtd">%b;]>' + submit(), 301, "entities"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>'.encode("utf-16"), 301, "entities"),
        (f'<!DOCTYPE a [<!ATTLIST a b CDATA "{"c" * 9000}">]><a/>', 301, "defaults"),
        (submit("&#55357;x" * 2001), 301, "not XML"),
        ("<html/>", 302, "not WCTP"),
        (operation("<wctp-SendMsgMulti/>"), 300, "not supported"),
        (operation(STATUS * 2), 302, "more than one operation"),
        (submit(recipients=0), 302, "no wctp-Recipient"),
        (submit(recipients=2), 302, "more than one wctp-Recipient"),
        (submit().replace("messageID", "id"), 302, "no messageID"),
        (submit(controls='deliveryAfter="soon"'), 302, "deliveryAfter"),
        (
            submit(controls='deliveryBefore="0001-01-01T00:00+05"'),
            302,
            "deliveryBefore",
        ),
        (submit(controls='deliveryPriority="TOP"'), 302, "deliveryPriority"),
        (submit(controls='allowTruncation="maybe"'), 302, "allowTruncation"),
        (submit("é").replace("Alphanumeric", "TransparentData"), 302, "Base64"),
        (submit("a" * MAX_DOCUMENT), 411, "1,048,576 bytes"),
        (submit("<a>" * 3000 + "</a>" * 3000), 411, "5,000 tags"),
    ],
    ids=range(20),
)
def test_a_bad_document_is_refused_with_a_code_and_a_cause(data, code, cause):
    failure = refusal(data).failure
    assert failure.code == code and cause in failure.text


def test_a_refusal_says_which_kind_of_answer_is_owed():
    error = refusal(operation("<wctp-ClientQuery/>", "1.2"))
    assert (error.operation, error.version) == ("ClientQuery", d.Version.V1_2)


def test_deep_markup_in_a_text_is_read():
    assert document(submit("<a>" * 2400 + "x" + "</a>" * 2400)).payload.text == "x"


def test_what_xml_cannot_hold_is_replaced():
    assert spell("a\x00b\x1b\ud800\uffff\t\n") == "a b ??\t\n"
    failure = read(write(d.Confirmation(d.Failure(400, "a\x00", "\ud800")))).document
    assert failure.outcome == d.Failure(400, "a ", "?")
