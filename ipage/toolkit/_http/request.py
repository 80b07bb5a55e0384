"""One request, as a carrier gives it and as it is sent."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

from attrs import field, frozen

from ipage.wire.url import Origin, keys_in

_SERVER = re.compile(r"(?i)https?://[^/?]*")
_SHORTEST_PRIVATE = 4


@frozen(repr=False)
class Request:
    """
    @ivar target: The path and the query.
    @ivar headers: By their names in lower case.
    """

    target: str
    headers: dict[str, str]
    body: bytes | None
    _values: list[Any] = field(factory=list)

    @property
    def keys(self) -> list[str]:
        """What in the headers could be a credential."""
        return keys_in(*(v for k, v in self.headers.items() if k != "content-type"))

    @property
    def private(self) -> list[str]:
        """The values that were sent, any of which may be a page or a key."""
        return [v for v in _strings_in(self._values) if len(v) >= _SHORTEST_PRIVATE]


def make_request(
    base_url: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes | None,
    query: Mapping[str, object] | None,
    form: Mapping[str, object] | None,
    document: object,
) -> Request:
    """@raise ValueError: If the carrier asks for what cannot be."""
    if sum(given is not None for given in (body, form, document)) > 1:
        raise ValueError("A request takes only one of body, form and json")
    values = [body, query, form, document]
    usual = {}
    if form is not None:
        body = urlencode(form, doseq=True, errors="replace").encode()
        usual["content-type"] = "application/x-www-form-urlencoded"
    elif document is not None:
        body = json.dumps(document).encode()
        usual["content-type"] = "application/json"
    target = _target(base_url, url)
    if query:
        target += "&" if "?" in target else "?"
        target += urlencode(query, doseq=True, errors="replace")
    own = {name.lower(): value for name, value in headers.items()}
    return Request(target, usual | own, body, values)


def _target(base_url: str, url: str) -> str:
    base_server, base_target = _split(base_url)
    server, target = _split(url or base_url)
    if server:
        if server != base_server and Origin.of(server) != Origin.of(base_server):
            raise ValueError('A request cannot go to another server than "url" names')
        return target
    base_path, _, base_query = base_target.partition("?")
    path, _, query = target.partition("?")
    path = f"{base_path.rstrip('/')}/{path.lstrip('/')}" if path else base_path
    query = "&".join(filter(None, (base_query, query)))
    return f"{path}?{query}" if query else path


def _split(url: str) -> tuple[str, str]:
    server = _SERVER.match(url)
    return (server[0], url[server.end() :]) if server else ("", url)


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, bytes):
        yield value.decode(errors="replace")
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _strings_in(inner)
