"""Logging in and out."""

import re

from attrs import evolve

from ipage.core.accounts import sessions
from ipage.core.request import asked_through
from ipage.model.refusal import Refusal, Throttled
from ipage.web.console import cookie, frame, rendering
from ipage.web.console.fields import Form, query_of
from ipage.web.console.visit import Screens, Visit, go_to
from ipage.web.exchange import Answer, Call, Rejected, as_texts, fields_in
from ipage.web.routing import Route

MAX_LOGIN = 16 * 1024

# A browser takes "//host" and "/\host" for another site.
_OUR_PATH = re.compile(r"/(?![/\\])[!-~]{0,2000}")

screens = Screens()


async def _login_page(
    call: Call, form: Form, cause: str = "", status: int = 200
) -> Answer:
    values = {
        "name": form.text("name"),
        "next": form.text("next"),
        "cause": cause,
        "changed": form.flag("changed"),
        "weak": form.flag("weak"),
    }
    return await call.switchboard.query(
        lambda tx: rendering.page("login.html", values, status)
    )


async def ask(call: Call) -> Answer:
    return await _login_page(call, query_of(call))


async def log_in(call: Call) -> Answer:
    call.refuse_other_sites()
    if len(call.body) > MAX_LOGIN:
        raise Rejected(413, "That is too long to be a name and a password.")
    form = Form(as_texts(fields_in(call.body)))
    switchboard, client = call.switchboard, call.head.client
    try:
        account = await switchboard.logins.check(
            form.text("name"), form.exact("password"), client
        )
        start = asked_through("console", client, sessions.start)
        secret = await switchboard.write(account, start, account)
    except Refusal as error:
        status = 429 if isinstance(error, Throttled) else 403
        return await _login_page(call, form, str(error), status)
    wanted = form.text("next")
    answer = go_to(
        call, wanted if _OUR_PATH.fullmatch(wanted) else frame.home_of(account)
    )
    return evolve(answer, headers={**answer.headers, **cookie.setting(call, secret)})


@screens.post("/logout")
async def log_out(visit: Visit) -> Answer:
    await visit.write(sessions.end, visit.secret)
    answer = visit.done("/login")
    return evolve(answer, headers={**answer.headers, **cookie.setting(visit.call, "")})


@screens.get("/pulse")
async def pulse(visit: Visit) -> Answer:
    """The news for a page that has none of its own."""
    return await visit.show("layout.html", urgent=True)


OPEN_ROUTES = [
    Route("GET", "/login", ask, rendering.bare_problem),
    Route("POST", "/login", log_in, rendering.bare_problem),
]
