"""``/callbacks/NAME`` and all below it, through which far sides call their carriers."""

from twisted.logger import Logger

from ipage.core.routing.guard import guarded
from ipage.core.routing.routes import Route as CarrierRoute
from ipage.core.routing.routes import Routes
from ipage.interfaces import Callback, ICallbackCarrier
from ipage.web.exchange import Answer, Call, Rejected, fields_in
from ipage.web.routing import Route

MAX_BODY = 256 * 1024
PATIENCE = 30

_log = Logger()


def _addressee(routes: Routes, target: str) -> tuple[CarrierRoute | None, str]:
    """A carrier, and the path below it. A name may hold slashes: the longest wins."""
    parts = target.split("/")
    most = max((route.name.count("/") + 1 for route in routes), default=0)
    for count in range(min(most, len(parts)), 0, -1):
        if route := routes.find("/".join(parts[:count])):
            return route, "/".join(parts[count:])
    return None, ""


async def _call_back(call: Call, name: str) -> Answer:
    route, path = _addressee(call.switchboard.routes, name)
    carrier = route and route.enabled and ICallbackCarrier(route.carrier, None)
    if not (route and carrier):
        raise Rejected(404, "There is nothing here.")
    if len(call.body) > MAX_BODY:
        raise Rejected(413, f"A callback's body may have {MAX_BODY} bytes.")
    is_form = call.header("Content-Type").startswith("application/x-www-form")
    fields = {**(fields_in(call.body) if is_form else {}), **call.query}
    arguments = {key: values[0] for key, values in fields.items()}
    callback = Callback(
        call.method,
        arguments,
        call.body,
        headers=call.headers,
        path=path,
        query=call.query_string,
    )
    try:
        clock = call.switchboard.reactor
        answer = await guarded(clock, PATIENCE, carrier.callback, callback)
        return Answer(int(answer.status), bytes(answer.body), str(answer.media_type))
    except Exception:
        _log.failure('A callback for "{name}" failed', name=route.name)
        raise Rejected(503, "The server could not take this. Try again.") from None


ROUTES = [
    Route(method, "/callbacks/<path:name>", _call_back)
    for method in ("GET", "POST", "PUT")
]
