"""Finding a request's handler, and turning what that does into an answer."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import closing, suppress
from io import BytesIO
from typing import IO, Any, NoReturn
from urllib.parse import unquote

from attrs import evolve, frozen
from twisted.internet.defer import CancelledError, Deferred
from twisted.logger import Logger
from twisted.protocols.basic import FileSender
from werkzeug.exceptions import HTTPException, MethodNotAllowed
from werkzeug.routing import BaseConverter, IntegerConverter, Map, Rule

from ipage.core.faults import is_outage
from ipage.core.switchboard import StoreError
from ipage.core.unread import LARGE, TOO_MANY
from ipage.model.refusal import (
    AccountDisabled,
    Conflict,
    Forbidden,
    LoginRefused,
    NotFound,
    Refusal,
    Throttled,
)
from ipage.timing import Signal, monotonic
from ipage.web.exchange import Answer, Call, Head, Premises, Rejected, as_problem

MAX_UNDER_WAY = 2000
DRAIN_SECONDS = 5.0

_STATUSES: dict[type[Refusal], int] = {
    Throttled: 503,
    LoginRefused: 401,
    AccountDisabled: 403,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    Refusal: 400,
}


@frozen
class Route:
    """
    @ivar rule: In werkzeug's form. The handler gets the call, and its variables.
    @ivar explain: Makes the answer to a failure, from its status and its cause.
    """

    method: str
    rule: str
    handler: Callable[..., Awaitable[Answer]]
    explain: Callable[[int, str], Answer] = as_problem


def status_of(refusal: Refusal) -> int:
    return next(n for kind, n in _STATUSES.items() if isinstance(refusal, kind))


class _Id(IntegerConverter):
    regex = "[0-9]{1,18}"


class _Text(BaseConverter):
    """Unlike werkzeug's ``path``, it may start with a slash."""

    regex = "(?s:.+)"
    part_isolating = False


class _MatchOnly(Rule):
    """Nothing builds URLs, and compiling the means to would slow every start."""

    def _compile_builder(self, append_unknown: bool = True) -> Callable[..., NoReturn]:
        return _cannot_build


def _cannot_build(*_: object, **__: object) -> NoReturn:
    raise NotImplementedError("This rule only matches URLs.")


class Router:
    """@ivar stopping: Turn new requests away."""

    _log = Logger()

    def __init__(self, premises: Premises, routes: Iterable[Route]) -> None:
        self.stopping = False
        self._premises = premises
        self._routes = {f"{each.method} {each.rule}": each for each in routes}
        rules = [
            _MatchOnly(each.rule, methods=[each.method], endpoint=name)
            for name, each in self._routes.items()
        ]
        converters = {"int": _Id, "text": _Text}
        self._urls = Map(rules, converters=converters, merge_slashes=False).bind("")
        self._under_way = 0
        self._unread = premises.switchboard.unread
        self._finished = Signal(premises.switchboard.reactor)

    def serve(self, request: Any, head: Head) -> None:
        Deferred.fromCoroutine(self._serve(request, head))

    async def drain(self) -> None:
        """Wait a while for the answers that are being worked on."""
        clock = monotonic(self._premises.switchboard.reactor)
        end = clock.seconds() + DRAIN_SECONDS
        while self._under_way and await self._finished.wait(end - clock.seconds()):
            pass

    async def _serve(self, request: Any, head: Head) -> None:
        path, _, query = request.uri.partition(b"?")
        call = Call(
            self._premises,
            head,
            request.method.decode("latin-1"),
            unquote(path.decode(errors="replace")),
            query,
            request.content.getvalue(),
            request,
        )
        self._under_way += 1
        try:
            answer = await self._answer(call)
            if answer.length > LARGE:
                answer = self._count_unread(request, call, answer)
            await _write(request, answer)
        finally:
            self._unread.remove(request)
            self._under_way -= 1
            if self.stopping:
                self._finished.set()

    def _count_unread(self, request: Any, call: Call, answer: Answer) -> Answer:
        """Have it sent as it is read. A request that took effect is never refused."""
        body = answer.body
        size = len(body) if isinstance(body, bytes) else 0
        file = BytesIO(body) if isinstance(body, bytes) else body
        owed = answer.urgent or call.method not in ("GET", "HEAD")
        if owed or self._unread.has_room_for(size):
            self._unread.add(request, size)
            return evolve(answer, body=file)
        file.close()
        return self._unrouted(call, 503, TOO_MANY)

    async def _answer(self, call: Call) -> Answer:
        try:
            route, variables = self._match(call)
        except MethodNotAllowed as error:
            allowed = ", ".join(sorted(error.valid_methods or ()))
            answer = self._unrouted(call, 405, f"This takes only {allowed}.")
            return evolve(answer, headers={**answer.headers, "Allow": allowed})
        except HTTPException:
            return self._unrouted(call, 404, "There is nothing here.")
        try:
            self._check_capacity()
            return await route.handler(call, **variables)
        except Rejected as error:
            call.log_refusal(error.status, str(error))
            return route.explain(error.status, str(error))
        except Refusal as error:
            call.log_refusal(status_of(error), error.for_log)
            return route.explain(status_of(error), str(error))
        except CancelledError:
            return route.explain(503, "The client has gone.")
        except StoreError as error:
            if not is_outage(error):
                self._log.failure(
                    "{route} failed", route=f"{route.method} {route.rule}"
                )
                return route.explain(500, f"A query failed ({error}).")
            return route.explain(503, "The server's database is failing. Try again.")
        except Exception:
            self._log.failure("{route} failed", route=f"{route.method} {route.rule}")
            return route.explain(500, "The server has a fault. Its log has more.")

    def _unrouted(self, call: Call, status: int, cause: str) -> Answer:
        """A browser is told in the manner of the front page, if there is one."""
        front = self._routes.get("GET /")
        if front and "text/html" in call.header("Accept"):
            return front.explain(status, cause)
        return as_problem(status, cause)

    def _match(self, call: Call) -> tuple[Route, Any]:
        if "<" not in call.path and (
            route := self._routes.get(f"{call.method} {call.path}")
        ):
            return route, {}
        name, variables = self._urls.match(call.path, call.method)
        return self._routes[name], variables

    def _check_capacity(self) -> None:
        # Never 429, which Alertmanager and Grafana do not retry.
        if self.stopping:
            raise Rejected(503, "The server is stopping.")
        if self._under_way > MAX_UNDER_WAY:
            raise Rejected(503, "The server is overloaded. Try again.")


async def _write(request: Any, answer: Answer) -> None:
    if request.channel is None:
        # Its client has gone.
        if not isinstance(answer.body, bytes):
            answer.body.close()
        return
    request.setResponseCode(answer.status)
    headers = {
        "Content-Type": answer.media_type,
        "Content-Length": str(answer.length),
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
        **answer.headers,
    }
    for name, value in headers.items():
        request.setHeader(name, value)
    if isinstance(answer.body, bytes):
        request.write(answer.body)
        request.finish()
    elif await _send_file(request, answer.body):
        request.finish()


async def _send_file(request: Any, file: IO[bytes]) -> bool:
    """Return false if the client goes first."""
    # FileSender has only a bare Exception for that.
    with closing(file), suppress(Exception):
        file.seek(0)
        await FileSender().beginFileTransfer(file, request)
        return request.channel is not None
    return False
