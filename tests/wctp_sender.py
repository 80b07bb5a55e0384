"""A system that sends WCTP, with documents written and read apart from the codec."""

import re
import time
from xml.etree.ElementTree import fromstring
from xml.sax.saxutils import escape, quoteattr

from twisted.web.resource import Resource
from twisted.web.server import Site

from tests import xmllint
from tests.api import Api
from tests.peers import PASSWORD
from tests.web import url_of

SUBMITTED_AT = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime())
ALL_NEWS = dict.fromkeys(
    ["notifyWhenQueued", "notifyWhenDelivered", "notifyWhenRead"], "true"
)


def _tag(name, **attributes):
    given = (f" {k}={quoteattr(v)}" for k, v in attributes.items() if v is not None)
    return f"<wctp-{name}{''.join(given)}/>"


def operation(content, version="wctp-dtd-v1r1"):
    return (
        f'<wctp-Operation wctpVersion="{version}">{content}</wctp-Operation>'.encode()
    )


def _payload(text, choices):
    def choice(words):
        if isinstance(words, str):
            return f"<wctp-Choice>{words}</wctp-Choice>"
        return (
            f"<wctp-ChoicePair><wctp-SendChoice>{words[0]}</wctp-SendChoice>"
            f"<wctp-ReplyChoice>{words[1]}</wctp-ReplyChoice></wctp-ChoicePair>"
        )

    content = f"<wctp-Alphanumeric>{escape(text)}</wctp-Alphanumeric>"
    if choices:
        content = (
            f"<wctp-MCR><wctp-MessageText>{escape(text)}</wctp-MessageText>"
            f"{''.join(map(choice, choices))}</wctp-MCR>"
        )
    return f"<wctp-Payload>{content}</wctp-Payload>"


def request(
    to="site:5",
    text="Bed 4",
    *,
    id="m1",
    sender="ops",
    password=PASSWORD,
    choices=(),
    at=SUBMITTED_AT,
    version="wctp-dtd-v1r1",
    **controls,
):
    return operation(
        f'<wctp-SubmitRequest><wctp-SubmitHeader submitTimestamp="{at}">'
        + _tag("Originator", senderID=sender, securityCode=password)
        + _tag("MessageControl", messageID=id, **controls)
        + _tag("Recipient", recipientID=to)
        + f"</wctp-SubmitHeader>{_payload(text, choices)}</wctp-SubmitRequest>",
        version,
    )


def client_message(
    to="site:5",
    text="Bed 4",
    *,
    sender="ops",
    password=PASSWORD,
    choices=(),
    **controls,
):
    return operation(
        "<wctp-SubmitClientMessage><wctp-SubmitClientHeader>"
        + _tag("ClientOriginator", senderID=sender, miscInfo=password)
        + _tag("ClientMessageControl", **controls)
        + _tag("Recipient", recipientID=to)
        + f"</wctp-SubmitClientHeader>{_payload(text, choices)}"
        + "</wctp-SubmitClientMessage>"
    )


def query(number, to="site:5", sender="ops", password=None):
    names = {"senderID": sender, "recipientID": to, "trackingNumber": number}
    return operation(_tag("ClientQuery", **names, securityCode=password))


def validate(*documents):
    if xmllint.DTDS and documents:
        assert not xmllint.complaints(documents)


def code_of(answer):
    [outcome] = answer[0]
    return int(outcome.get("successCode") or outcome.get("errorCode"))


def number_of(answer):
    [success] = answer[0]
    return success.get("trackingNumber") or re.search(r"\d{16}", success.text)[0]


def in_short(news):
    """A status's type, a failure's code, or a reply's sender and text."""
    for element in news.iter():
        if word := element.get("type") or element.get("errorCode"):
            return word
    who = news.find(".//wctp-Originator").get("senderID")
    return f"{who}: {news.findtext('.//wctp-Alphanumeric')}"


async def post(world, body, headers=None):
    reply = await Api(world, None).raw("POST", "/wctp", body, headers)
    assert reply.status == 200
    validate(reply.body)
    return fromstring(reply.body)


async def ask(world, *arguments, **keywords):
    answer = await post(world, query(*arguments, **keywords))
    assert answer[0].tag == "wctp-ClientQueryResponse"
    return [in_short(news) for news in answer[0]]


class NewsServer(Resource):
    """Refuses with each of `codes`, and then takes everything."""

    isLeaf = True

    def __init__(self, world, *codes):
        super().__init__()
        self.codes = list(codes)
        self.bodies = []
        self.taken = []
        self.url = url_of(world, Site(self), "/news?key=k3y")
        world.on_clean_up(lambda: validate(*set(self.bodies)))

    def render_POST(self, request):
        assert request.uri == b"/news?key=k3y"
        self.bodies.append(request.content.read())
        if self.codes:
            outcome = _tag("Failure", errorCode=str(self.codes.pop(0)))
        else:
            self.taken.append(fromstring(self.bodies[-1]))
            outcome = _tag("Success", successCode="200")
        return operation(f"<wctp-Confirmation>{outcome}</wctp-Confirmation>")

    def news(self, id="m1"):
        return [
            in_short(news)
            for news in self.taken
            if news.find(".//wctp-ResponseHeader").get("responseToMessageID") == id
        ]
