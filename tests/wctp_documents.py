"""One of each WCTP document, in each of its forms."""

from datetime import UTC, datetime

from ipage.wire.wctp import documents as d

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
AWKWARD = ']]></wctp-Alphanumeric><x a="\'"/> &amp; 39\u00b0C\r\n\t\U0001f691 Zo\u00eb'

HOST, PAGER = d.Originator("ops", AWKWARD, "misc"), d.Recipient("5550100", "1234")
EVERY_CONTROL = d.Controls(
    send_responses_to="host.example.org:8080/wctp",
    allow_response=False,
    notify_when_queued=True,
    notify_when_delivered=True,
    notify_when_read=True,
    priority=d.DeliveryPriority.HIGH,
    delivery_after=NOON,
    delivery_before=NOON,
    preformatted=True,
    allow_truncation=False,
)
PARTIES = {"originator": d.Originator("5550100"), "recipient": d.Recipient("ops")}
CLIENT_HEADER = d.ResponseHeader(**PARTIES, responded_at=NOON, responding_to=NOON)
HEADER = d.ResponseHeader(
    **PARTIES,
    response_to=AWKWARD,
    message_id="n1",
    transaction_id="t1",
    responded_at=NOON,
    on_behalf_of="5550101",
)
FAILURE = d.Failure(403, AWKWARD, AWKWARD)
PAYLOADS = [
    d.Text(AWKWARD),
    d.Text(""),
    d.Text("Coming?", (d.Choice("Yes"), d.Choice(AWKWARD))),
    d.TransparentData(bytes(range(256))),
]
SUBMITS = [
    d.SubmitRequest(
        originator=HOST,
        recipient=PAGER,
        payload=payload,
        message_id="m1",
        controls=controls,
        submitted_at=NOON,
    )
    for payload in PAYLOADS
    for controls in (d.Controls(), EVERY_CONTROL)
]


def news(header):
    statuses = [d.StatusInfo(header, status) for status in (*d.Notification, FAILURE)]
    return (*statuses, d.MessageReply(header, d.Text(AWKWARD)))


IN_EVERY_VERSION = [
    *SUBMITS,
    *(
        d.SubmitClientMessage(
            originator=d.Originator("ops", misc_info="secret"),
            recipient=PAGER,
            payload=payload,
            controls=EVERY_CONTROL,
        )
        for payload in PAYLOADS
    ),
    d.Confirmation(d.Success(200, "Accepted", "Thanks")),
    d.Confirmation(FAILURE),
    d.SubmitClientResponse(d.Success(), "0042"),
    d.SubmitClientResponse(FAILURE),
    *news(HEADER),
    d.StatusInfo(d.ResponseHeader(**PARTIES), d.Notification.READ),
    d.ClientQuery(sender_id="", recipient_id="5550100", tracking_number="0042"),
    d.ClientQueryResponse(),
    d.ClientQueryResponse(news(CLIENT_HEADER), min_next_poll_interval=0),
    d.ClientQueryResponse(failure=FAILURE),
    d.PollForMessages(poller_id="ops"),
    d.PollForMessages(
        poller_id="ops",
        security_code="secret",
        max_messages=10,
        received=(d.MessageReceived("1"), d.MessageReceived("2", FAILURE)),
    ),
    d.PollResponse(),
    d.PollResponse(failure=FAILURE, min_next_poll_interval=30),
    d.PollResponse(
        tuple(
            d.PolledMessage(str(number), content)
            for number, content in enumerate([*news(HEADER), SUBMITS[0]])
        )
    ),
    d.VersionQuery("ops"),
    d.VersionResponse("ipage"),
    d.VersionResponse("ipage", (), FAILURE),
]
SINCE_1_2 = [
    d.MessageReply(HEADER, d.Text("Yes"), is_choice=True),
    d.ClientQueryResponse((d.MessageReply(CLIENT_HEADER, d.Text("Y"), True),)),
    d.SubmitRequest(
        originator=HOST,
        recipient=PAGER,
        payload=d.Text("Coming?", (d.Choice("Yes", "Y"), d.Choice("No"))),
        message_id="m2",
    ),
]
