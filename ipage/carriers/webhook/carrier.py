"""The webhook carrier: one request for each fragment, judged by its status."""

import re
from base64 import b64encode
from functools import cached_property
from urllib.parse import urlsplit

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.carriers.webhook.settings import WebhookSettings
from ipage.interfaces import (
    BadAddress,
    CarrierType,
    Fragment,
    ICarrier,
    ICarrierContext,
    MessageDeferred,
    MessageRefused,
    Scope,
    Sent,
)
from ipage.toolkit import HttpClient, Redactor, mobile_number
from ipage.wire import webhook as fill
from ipage.wire.reason import with_reason
from ipage.wire.url import keys_in, url_secrets
from ipage.wire.webhook import BadValue, Values

_SHORTEST_KEY = 4


@implementer(ICarrier)
class Webhook(Service):
    def __init__(self, settings: WebhookSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.connections
        self._settings = settings
        self._country = context.country
        self._client = HttpClient(
            context.reactor, settings, trace=context.trace, secrets=self._secrets
        )

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return self._client.close()

    def check_address(self, address: str) -> str:
        if self._settings.addresses == "mobile":
            return mobile_number(address, self._country)
        if not (0 < len(address) <= 254 and address.isprintable()):
            raise BadAddress("an address is 1 to 254 printable characters")
        return address

    def spell(self, text: str) -> str:
        return text

    async def send(self, fragment: Fragment) -> Sent:
        settings, values = self._settings, self._values(fragment)
        url = self._url(values)
        headers, body = self._headers(values), self._body(values)
        response = await self._client.request(settings.method, url, headers, body)
        if not response.succeeded:
            response.check(settings.refusals, self._redactor(fragment))
        if not re.search(settings.expect, response.body.decode(errors="replace")):
            summary = f'HTTP status {response.status} came without what "expect" asks'
            cause = with_reason(summary, response.reason(self._redactor(fragment)))
            raise response.failure(MessageDeferred, Scope.UNKNOWN, cause)
        return Sent(note=f"HTTP {response.status}")

    def _values(self, fragment: Fragment) -> Values:
        return {
            "address": fragment.address,
            "text": fragment.text,
            "subject": _subject(fragment),
            "caller": fragment.caller,
            "priority": str(fragment.priority.value),
            "id": str(fragment.message_id),
            "part": str(fragment.number),
            "login": self._settings.login,
            "password": self._settings.password.value,
            "token": self._settings.token.value,
        }

    def _url(self, values: Values) -> str:
        template = self._settings.url.value
        scope = Scope.MESSAGE
        try:
            fill.url(template, {**values, "address": "any"})
            scope = Scope.ADDRESS
            return fill.url(template, values)
        except BadValue as error:
            cause = f"The request cannot be made: {error}."
            raise MessageRefused(cause, scope=scope) from None

    def _headers(self, values: Values) -> dict[str, str]:
        settings, headers = self._settings, {}
        if settings.form is not None:
            headers["content-type"] = "application/x-www-form-urlencoded"
        elif settings.json_template is not None:
            headers["content-type"] = "application/json"
        if settings.authentication == "basic":
            headers["authorization"] = f"Basic {self._basic()}"
        elif settings.authentication == "bearer":
            headers["authorization"] = f"Bearer {settings.token.value}"
        for name, template in settings.headers.items():
            headers[name.lower()] = fill.header(template, values)
        return headers

    def _basic(self) -> str:
        pair = f"{self._settings.login}:{self._settings.password.value}"
        return b64encode(pair.encode()).decode()

    def _body(self, values: Values) -> bytes | None:
        if self._settings.form is not None:
            return fill.form(self._settings.form, values)
        template = self._settings.json_template
        return None if template is None else fill.json_body(template, values)

    def _redactor(self, fragment: Fragment) -> Redactor:
        page = [fragment.text, _subject(fragment), fragment.caller]
        return Redactor(self._secrets, [*page, *self._fixed_values()])

    def _fixed_values(self) -> list[str]:
        """What the settings put into every request, any of which may be a key."""
        settings = self._settings
        query = urlsplit(settings.url.value).query
        literals = fill.literals_in(
            *(pair.partition("=")[2] for pair in query.split("&")),
            *settings.headers.values(),
            *(settings.form or {}).values(),
            *fill.strings_in_json(settings.json_template or "null"),
        )
        values = [settings.login, *literals]
        return [value for value in values if len(value) >= _SHORTEST_KEY]

    @cached_property
    def _secrets(self) -> list[str]:
        settings = self._settings
        return [
            settings.password.value,
            settings.token.value,
            self._basic() if settings.login else "",
            *url_secrets(settings.url),
            *keys_in(*settings.headers.values()),
        ]


def _subject(fragment: Fragment) -> str:
    """Whoever places ``{subject}`` in a template wants it: the hook may send mail."""
    return fragment.subject or fragment.email_subject


webhook = CarrierType(name="webhook", settings=WebhookSettings, carrier=Webhook)
