"""The keys of the webhook carrier."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Literal

from attrs import field, frozen

from ipage.interfaces import Secret, SettingError
from ipage.toolkit import HttpSettings
from ipage.wire.patterns import check_pattern
from ipage.wire.url import check_url
from ipage.wire.webhook import names_in, names_in_json

_DEFAULT_JSON = '{"address": "{address}", "text": "{text}"}'
_HEADER_NAME = re.compile(r"[0-9A-Za-z!#$%&'*+.^_`|~-]+")  # RFC 9110 5.6.2
_OUR_HEADERS = {"accept-encoding", "connection", "content-length", "transfer-encoding"}


@frozen(kw_only=True, slots=False)
class WebhookSettings(HttpSettings):
    url: Secret = field(validator=check_url)
    method: Literal["POST", "PUT", "PATCH", "GET"] = "POST"
    headers: dict[str, str] = field(factory=dict, repr=False)
    form: dict[str, str] | None = field(default=None, repr=False)
    json: str | None = field(default=None, repr=False)
    login: str = ""
    password: Secret = field(default=Secret(""))
    token: Secret = field(default=Secret(""))
    addresses: Literal["any", "mobile"] = "any"
    expect: str = field(default="", validator=check_pattern)
    refusals: tuple[int, ...] = field(default=(400, 413, 414, 422))

    @property
    def json_template(self) -> str | None:
        if self.method == "GET" or self.form is not None:
            return None
        return self.json or _DEFAULT_JSON

    @cached_property
    def placeholders(self) -> set[str]:
        fields = (self.form or {}).values()
        names = names_in(self.url.value, *self.headers.values(), *fields)
        return names | names_in_json(self.json_template or "null")

    @property
    def authentication(self) -> Literal["basic", "bearer"] | None:
        """Credentials go in an Authorization header unless a template places them."""
        if self.token.value and "token" not in self.placeholders:
            return "bearer"
        # Some providers take a key as the login, with no password.
        last = "password" if self.password.value else "login"
        return "basic" if self.login and last not in self.placeholders else None

    @url.validator
    def _check_url(self, _: object, url: Secret) -> None:
        names_in(url.value)

    @headers.validator
    def _check_headers(self, _: object, headers: dict[str, str]) -> None:
        for name, value in headers.items():
            if not _HEADER_NAME.fullmatch(name):
                raise ValueError("must have names like X-Api-Key")
            if name.lower() in _OUR_HEADERS:
                raise ValueError(f"cannot set {name}")
            if not (value.isascii() and value.isprintable()):
                raise ValueError(f"must have printable ASCII for {name}")
        names_in(*headers.values())

    @form.validator
    def _check_form(self, _: object, form: dict[str, str] | None) -> None:
        if form is not None:
            names_in(*form.values())

    @json.validator
    def _check_json(self, _: object, json: str | None) -> None:
        if json is not None:
            names_in_json(json)

    @token.validator
    def _check_token(self, _: object, token: Secret) -> None:
        if not (token.value.isascii() and token.value.isprintable()):
            raise ValueError("must be printable ASCII")

    @refusals.validator
    def _check_refusals(self, _: object, statuses: tuple[int, ...]) -> None:
        if not all(400 <= each < 600 for each in statuses):
            raise ValueError("must be HTTP statuses from 400 to 599")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._check_body()
        self._check_credentials()

    def _check_body(self) -> None:
        bodies = [key for key in ("form", "json") if getattr(self, key) is not None]
        if len(bodies) > 1:
            raise SettingError("json", "cannot be given as well as form")
        if bodies and self.method == "GET":
            raise SettingError(bodies[0], "cannot go with GET; put the values in url")
        if "text" not in self.placeholders:
            key = bodies[0] if bodies else "url"
            raise SettingError(key, "needs {text}, or no page would say anything")

    def _check_credentials(self) -> None:
        given = {
            "login": self.login,
            "password": self.password.value,
            "token": self.token.value,
        }
        for key, value in given.items():
            if key in self.placeholders and not value:
                raise SettingError(key, f"is needed, as a template has {{{key}}}")
        if self.password.value and "password" not in self.placeholders:
            if not self.login:
                raise SettingError("login", "is needed with password")
            if self.authentication == "bearer":
                raise SettingError("token", "cannot be given as well as password")
        if self.authentication == "basic" and ":" in self.login:
            raise SettingError("login", "cannot hold a colon")  # RFC 7617 2
        if self.authentication and "authorization" in map(str.lower, self.headers):
            key = "token" if self.authentication == "bearer" else "login"
            raise SettingError("headers", f"cannot set Authorization as well as {key}")
