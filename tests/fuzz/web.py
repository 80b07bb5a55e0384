"""Targets: what comes over HTTP, in requests and in carriers' answers."""

from contextlib import suppress
from datetime import UTC
from functools import partial

from ipage.model.directory import Contact, Group
from ipage.model.duty import Policy, Rota
from ipage.model.masks import Schedule
from ipage.model.refusal import Refusal
from ipage.model.tracking import News, NewsKind
from ipage.web.api import activity, sending, shapes
from ipage.web.exchange import Call, Rejected, as_texts, fields_in
from ipage.wire import alerts, ddm, kannel, orbcomm
from ipage.wire.wctp import inbound, reading
from ipage.wire.xml import BadDocument
from tests import wctp_sender
from tests.fuzz.fuzzer import Target

_SENDER = ddm.Sender.signed("ipage", "secret")
NOTICE = b"""{"status": "firing", "groupKey": "{}:{a=1}", "truncatedAlerts": 2,
"groupLabels": {"alertname": "DiskFull"}, "title": "Disk", "alerts": [
{"status": "firing", "fingerprint": "ab12", "startsAt": "2031-05-24T07:30:00Z",
"labels": {"alertname": "DiskFull", "instance": "db1", "severity": "critical"},
"annotations": {"summary": "Disk is 97% full"}},
{"status": "resolved", "labels": {"instance": 2}}]}"""
MESSAGE = b"""{"to": ["site:5550100", "Ann"], "text": "Bed 4", "priority": "urgent",
"hold_until": "2031-05-24T07:30:00+02:00", "age": 30, "choices": ["Yes", "No"],
"template": null, "values": {"place": "Ward 4"}}"""
OBJECTS = {
    "contacts": b'{"name": "Ann", "carrier_id": 1, "address": "5", "system": false}',
    "groups": b'{"name": "Night", "contacts": [1]}',
    "schedules": b"""{"name": "Test", "start": "2031-05-24T07:30:00", "interval": 2,
"priority": 2, "enabled": true, "contacts": [1], "text": "Test"}""",
    "policies": b'{"name": "Fire", "steps": [{"to": 1, "minutes": 2.5}], "repeats": 1}',
    "rotas": b"""{"name": "Duty", "members": [1], "start": "2031-05-24T07:30:00",
"hours": 12, "timezone": "Europe/Paris",
"overrides": [{"member": 1, "start": "2031-05-24", "end": "2031-05-25"}]}""",
}
WCTP_SUBMITS = [
    wctp_sender.request(sender="calls", password=None, **wctp_sender.ALL_NEWS),
    wctp_sender.request(
        sender="calls",
        password=None,
        choices=["Accept", ("Busy", "B")],
        version="wctp-dtd-v1r3",
        deliveryPriority="HIGH",
        deliveryAfter="2031-05-24T07:30:00",
        deliveryBefore="2031-05-24T09:30:00+01:00",
    ),
    wctp_sender.client_message(sender="calls", password=None, allowTruncation="false"),
]


def _json(data):
    return Call(None, None, "POST", "/", b"", data, None).json()


def _parameters(data):
    return {name: values[0] for name, values in fields_in(data).items()}


def notice(data):
    found = alerts.read(_json(data))
    found.text(alerts.DEFAULT_TEMPLATE + " {count} {labels.instance}")
    found.priority({})
    found.alarm(page_resolved=True)


def message(data):
    shapes.read(sending.NewMessage, _json(data)).order(UTC, None)


def changes(data):
    """Every kind of object reads each document, so that fields meet foreign values."""
    document = _json(data)
    for cls in (Contact, Group, Schedule, Policy, Rota):
        with suppress(shapes.BadShape):
            shapes.read_fields(cls, document)


def query(cls, data):
    shapes.read_query(cls, as_texts(fields_in(data)))


def wctp_submit(data):
    operation = reading.read(data)
    if isinstance(submit := operation.document, inbound.Submit):
        order = inbound.order_of(submit, operation.version, "1", None, 1.9e9)
        inbound.once_of(submit, 1.9e9)
        for kind in NewsKind:
            news = News(kind, 1.9e9, order.text)
            inbound.posted(order.dlr.tracking, news)


def satellite(data):
    reply = orbcomm.read_reply(data)
    reply.number("CONF_NUM"), reply.last_heard(), reply.originated()


_REFUSALS = Rejected, Refusal

TARGETS = {
    "alert-notice": Target(notice, (Rejected, alerts.BadNotice), [NOTICE]),
    "kannel": Target(
        lambda data: kannel.read(_parameters(data), 2e9),
        (Rejected, kannel.BadParameter),
        [
            b"to=5550100+Ann&text=caf%E9&charset=latin-1&priority=3&from=ops",
            b"to=5&text=%00A&coding=2&deferred=5&validity=60&mclass=1&dlr-mask=0",
        ],
    ),
    "wctp-submit": Target(wctp_submit, (BadDocument, Refusal), WCTP_SUBMITS, cost=2),
    "api-message": Target(message, _REFUSALS, [MESSAGE]),
    "api-objects": Target(changes, _REFUSALS, list(OBJECTS.values()), cost=2),
    "api-search": Target(
        partial(query, activity.MessageSearch),
        _REFUSALS,
        [b"limit=10&before=500&state=sent&search=Bed"],
    ),
    "api-alert-options": Target(
        partial(query, sending.AlertOptions),
        _REFUSALS,
        [b"to=Ann&to=site%3A5&priority=2&resolved=false&template=Short&age=30"],
    ),
    "ddm-status": Target(
        ddm.read_status,
        (BadDocument,),
        [
            b'<?xml version="1.0" encoding="UTF-8"?>\n<statusResult><id>17</id>\n'
            b"<status><code>2</code></status><answer><no>1</no>\n"
            b"<response>Ja+p%C3%A4 &amp; &#65; & &#x1f;</response></answer>"
            b"</statusResult>"
        ],
    ),
    "ddm-push": Target(
        lambda data: ddm.read_push(_parameters(data), _SENDER),
        (Rejected, BadDocument, ddm.Forged),
        [
            b"sender=ipage&enc=%s&dialogue_id=17&status=1&reply=Ja&reply_no=1"
            b"&recipient=447700900123&reply_time=Sat+May+24+07:30:00+EEST+2031"
            % _SENDER.enc.encode()
        ],
    ),
    "orbcomm": Target(
        satellite,
        (BadDocument,),
        [
            b"<?xml version='1.0' encoding='ISO-8859-1'?><R><RESULT>1</RESULT>\n"
            b"<CONF_NUM>7</CONF_NUM>\n"
            b"<LAST_MSG_TIME>2031/05/24 07:30:00</LAST_MSG_TIME></R>",
            b"<R><RESULT>1</RESULT><MESSAGE><MESSAGE_ID>3</MESSAGE_ID>\n"
            b"<MESSAGE_ENCODING>Binary</MESSAGE_ENCODING>\n"
            b"<MESSAGE_BODY>SGk=</MESSAGE_BODY></MESSAGE>\n"
            b"<MESSAGE_FROM>buoy7</MESSAGE_FROM><MESSAGE_ID>4</MESSAGE_ID>\n"
            b"<MESSAGE_TIME>2031-05-24 07:30:00</MESSAGE_TIME>\n"
            b"<MESSAGE_BODY><![CDATA[a < b]]></MESSAGE_BODY></R>",
        ],
    ),
}
