"""
An example carrier: an SMS provider with receipts and replies.

See docs/plugins/carriers.rst.

ipage posts {"to", "text"} to ``url`` with a bearer ``token``, and is told {"id"}. The
provider posts {"id", "status"} to /callbacks/NAME/status and {"id", "from", "text"} to
/callbacks/NAME/reply, with the body's HMAC-SHA256 in hex in X-Signature. A reply's id
is its own: one whose id has been seen is taken for a repeat.
"""

import hmac
import json

from attrs import frozen
from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage import interfaces as ipage
from ipage import toolkit

ENDINGS = {
    "delivered": ipage.Progress.DELIVERED,
    "failed": ipage.Progress.FAILED,
    "expired": ipage.Progress.EXPIRED,
}


@frozen(kw_only=True)
class Settings(toolkit.HttpSettings):  # Which has url, timeout, ca_file and more.
    token: ipage.Secret
    signing_key: ipage.Secret

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not (self.token.value.isascii() and self.token.value.isprintable()):
            raise ipage.SettingError("token", "must be printable ASCII")
        if not self.signing_key.value:
            raise ipage.SettingError("signing_key", "cannot be empty")


@implementer(
    ipage.ICarrier, ipage.IReceiptCarrier, ipage.IReplyCarrier, ipage.ICallbackCarrier
)
class Acme(Service):
    reports_read = native_choices = False

    def __init__(self, settings: Settings, context: ipage.ICarrierContext) -> None:
        self.concurrency = settings.connections
        self._settings, self._context = settings, context
        self._client = toolkit.HttpClient(
            context.reactor, settings, trace=context.trace
        )

    def stopService(self) -> Deferred[None]:
        super().stopService()
        return self._client.close()

    def check_address(self, address: str) -> str:
        return toolkit.international_number(address, self._context.country)

    def spell(self, text: str) -> str:
        return text

    async def send(self, fragment: ipage.Fragment) -> ipage.Sent:
        to = toolkit.address_of(fragment, self.check_address)
        login = {"Authorization": f"Bearer {self._settings.token.value}"}
        page = {"to": to, "text": fragment.text}
        response = await self._client.request("POST", headers=login, json=page)
        response.check(refusals=[422])
        return ipage.Sent(reference=str(response.json("id")))

    async def callback(self, request: ipage.Callback) -> ipage.CallbackAnswer:
        key = self._settings.signing_key.value.encode()
        signature = hmac.new(key, request.body, "sha256").hexdigest()
        given = request.headers.get("X-Signature", "").lower()
        if not hmac.compare_digest(signature.encode(), given.encode()):
            return ipage.CallbackAnswer(403, b"The signature is wrong.\n")
        if request.path not in ("status", "reply"):
            return ipage.CallbackAnswer(404, b"Call status or reply.\n")
        names = ["status"] if request.path == "status" else ["from", "text"]
        try:
            id, *values = fields(request.body, "id", *names)
        except ValueError as error:
            return ipage.CallbackAnswer(400, f"{error}\n".encode())
        # If these raise, the server answers 503, and the provider calls again.
        if request.path == "reply":
            reply = ipage.Incoming(key=id, sender=values[0], text=values[1])
            await self._context.mailroom.incoming(reply)
        elif progress := ENDINGS.get(values[0]):
            await self._context.mailroom.receipt(ipage.Receipt(id, progress))
        return ipage.CallbackAnswer()


def fields(body: bytes, *names: str) -> list[str]:
    try:
        document = json.loads(body)
        values = [document[name] for name in names]
        if document["id"] != "" and all(type(value) in (str, int) for value in values):
            return [str(value) for value in values]
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise ValueError(f"The body must be a JSON object with {', '.join(names)}.")


acme = ipage.CarrierType(
    name="acme",
    settings=Settings,
    carrier=Acme,
    kind=ipage.CarrierKind.SMS,
    address_type=ipage.AddressType.MOBILE,
    max_length=4 * 153,
)
