"""A request from someone who has logged in, and how every screen is guarded."""

import hashlib
import hmac
import json
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar
from urllib.parse import quote, urlencode

from attrs import evolve, frozen
from twisted.internet.defer import Deferred

from ipage.core.accounts import sessions
from ipage.core.history.board import attention
from ipage.core.request import Request, source_of
from ipage.core.switchboard import StoreError, Switchboard
from ipage.model.account import Account
from ipage.model.edit import DryRun, Unconfirmed
from ipage.model.health import CarrierHealth
from ipage.model.message import Origin
from ipage.model.order import Once
from ipage.model.refusal import AccountDisabled, LoginRefused, Refusal
from ipage.web.console import cookie, frame, rendering
from ipage.web.console.fields import Form, form_of, query_of
from ipage.web.exchange import Answer, Call, Rejected, as_json
from ipage.web.routing import Route, status_of

P = ParamSpec("P")
T = TypeVar("T")
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Answer]])

Values = dict[str, Any]


def is_scripted(call: Call) -> bool:
    """Whether the console's script is asking, and will show the answer itself."""
    return bool(call.header("X-Console"))


def go_to(
    call: Call, location: str, notice: str = "", *, grave: bool = False
) -> Answer:
    """@param grave: The notice is bad news, and stays until it is dismissed."""
    if is_scripted(call):
        return as_json({"location": location, "notice": notice, "grave": grave})
    return Answer(303, headers={"Location": location})


@frozen
class Visit:
    """@ivar form: A POST's body, or a GET's query."""

    call: Call
    account: Account
    secret: str
    form: Form

    @property
    def switchboard(self) -> Switchboard:
        return self.call.switchboard

    @property
    def origin(self) -> Origin:
        return self.call.origin(self.account)

    @property
    def health(self) -> dict[int, CarrierHealth]:
        """Of each carrier. Only the reactor's thread may ask."""
        switchboard = self.switchboard
        return {route.id: switchboard.health(route) for route in switchboard.routes}

    def read(
        self,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        return self.switchboard.read(self.account, rule, *args, **kwargs)

    def search(
        self,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        return self.call.search(self.account, rule, *args, **kwargs)

    def write(
        self,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        edit = self.call.edit
        edit.source = source_of("console", self.call.head.client)
        return self.switchboard.edit(self.account, edit, rule, *args, **kwargs)

    def once(self, path: str = "") -> Once:
        """
        The same form, filled in the same way, takes effect once.

        @param path: Where it was posted, if not here.
        """
        if not self.form.flag("once"):
            raise Refusal("The form is incomplete. Reload the page.")
        # The token differs after logging in again, and the page is the same.
        fields = {k: v for k, v in self.form.values.items() if k != "csrf"}
        filled = json.dumps([path or self.call.path, fields], sort_keys=True)
        return Once(f"console {hashlib.sha256(filled.encode()).hexdigest()}")

    def link(self, **changes: object) -> str:
        """This page, with some of its query changed."""
        query = {**{k: v[0] for k, v in self.form.values.items()}, **changes}
        kept = {name: value for name, value in query.items() if value}
        return f"{self.call.path}?{urlencode(kept)}".removesuffix("?")

    def done(self, location: str, notice: str = "", *, grave: bool = False) -> Answer:
        """The notice is followed by any warnings, and then stays until dismissed."""
        warnings = self.call.edit.warnings
        notice = "\n".join(filter(None, [notice, *warnings]))
        return go_to(self.call, location, notice, grave=grave or bool(warnings))

    async def show(
        self,
        template: str,
        gather: Callable[[Request], Values] = lambda request: {},
        status: int = 200,
        *,
        urgent: bool = False,
    ) -> Answer:
        """
        Gather a page's values in one transaction, and render it, on a thread.

        @param urgent: Someone needs it to send or to acknowledge, so it must not
            wait behind searches. It must be little work.
        """
        switchboard, health = self.switchboard, self.health
        common = {
            "form": self.form,
            "link": self.link,
            "csrf": cookie.csrf_token(self.secret),
            "once": secrets.token_urlsafe(16),
            "fault": switchboard.fault,
            "failing_listeners": switchboard.failing_listeners,
            "subscriber_statuses": switchboard.machine.subscribers(),
        }

        def render(request: Request) -> Answer:
            own = gather(request)
            waiting = own.get("attention") or attention.gather(request, health)
            around = frame.around(request, self.call, health, waiting)
            values = {**common, **around, **own}
            return evolve(rendering.page(template, values, status), urgent=urgent)

        return await (self.read(render) if urgent else self.search(render))


class Screens(list[Route]):
    """Routes that need a login and, unless they only read, a form of ours."""

    def get(self, rule: str) -> Callable[[Handler], Handler]:
        return partial(self._add, "GET", rule)

    def post(self, rule: str) -> Callable[[Handler], Handler]:
        return partial(self._add, "POST", rule)

    def _add(self, method: str, rule: str, handler: Handler) -> Handler:
        guarded = partial(_serve, handler)
        self.append(Route(method, rule, guarded, rendering.bare_problem))
        return handler


async def _serve(
    handler: Callable[..., Awaitable[Answer]], call: Call, **variables: Any
) -> Answer:
    visit = await _admit(call)
    if visit is None:
        return _to_login(call)
    try:
        if call.method == "POST":
            call.sender = visit.account
            _check_ours(visit)
            call.edit.confirmed = visit.form.text("confirmed")
            call.edit.dry_run = visit.form.flag("dry_run")
        return await handler(visit, **variables)
    except (Unconfirmed, DryRun) as unsettled:
        return await _ask_to_confirm(visit, unsettled)
    except AccountDisabled:
        return _to_login(call)
    except Rejected as error:
        status, cause = error.status, str(error)
    except Refusal as error:
        # 401 is how a page learns that its login has ended, and this one has not.
        status = 403 if isinstance(error, LoginRefused) else status_of(error)
        cause = str(error)
    call.log_refusal(status, cause)
    values = {"status": status, "cause": cause}
    return await visit.show("problem.html", lambda request: values, status, urgent=True)


async def _ask_to_confirm(visit: Visit, unsettled: Unconfirmed | DryRun) -> Answer:
    """The form is sent again with the digest, which confirms just what was shown."""
    values = {"effects": unsettled.effects, "digest": unsettled.digest}
    status = 200 if isinstance(unsettled, DryRun) else 409
    if is_scripted(visit.call):
        return as_json(values, status)
    values["action"] = visit.call.path
    return await visit.show("confirm.html", lambda request: values, status)


async def _admit(call: Call) -> Visit | None:
    switchboard, secret = call.switchboard, cookie.secret_in(call)
    now = switchboard.reactor.seconds()
    holder = await switchboard.query(sessions.holder, secret, now) if secret else None
    if holder is None:
        return None
    visit = Visit(call, holder.account, secret, query_of(call))
    if holder.stale and not switchboard.fault:
        # With a full disk the console must still be able to say so.
        with suppress(StoreError, AccountDisabled):
            await visit.write(sessions.renew, secret)
    if call.method == "POST":
        return evolve(visit, form=await switchboard.query(lambda tx: form_of(call)))
    return visit


def _check_ours(visit: Visit) -> None:
    visit.call.refuse_other_sites()
    given, ours = visit.form.text("csrf"), cookie.csrf_token(visit.secret)
    if not hmac.compare_digest(given.encode(), ours.encode()):
        raise Rejected(403, "This form is from an earlier login. Reload the page.")


def _to_login(call: Call) -> Answer:
    if is_scripted(call) or call.method == "POST":
        cause = "Your login has ended, so nothing was done. Log in again."
        return rendering.bare_problem(401, cause)
    query = call.query_string.decode(errors="replace")
    here = f"{quote(call.path)}?{query}".removesuffix("?")
    return go_to(
        call, "/login" if here == "/" else f"/login?{urlencode({'next': here})}"
    )
