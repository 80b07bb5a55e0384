"""Kannel's ``/cgi-bin/sendsms``, with Kannel's answers."""

from functools import partial

from werkzeug.http import parse_options_header

from ipage.core.intake import spaced_lists
from ipage.model.refusal import (
    AccountDisabled,
    LoginRefused,
    Refusal,
    Throttled,
    Undeliverable,
)
from ipage.web.exchange import Answer, Call, Rejected, fields_in
from ipage.web.routing import Route
from ipage.wire import kannel

_STOCK_ANSWERS = {500: "Sending failed.", 503: "Temporal failure, try again later."}


async def _send(call: Call) -> Answer:
    if call.method == "HEAD":
        raise Rejected(405, "HEAD sends nothing.")
    switchboard, parameters = call.switchboard, _parameters(call)
    try:
        account = await switchboard.logins.by_password_or_token(
            kannel.word(parameters, "username", "user"),
            kannel.word(parameters, "password", "pass"),
            call.head.client,
        )
        call.sender = account
        now = switchboard.reactor.seconds()
        order = kannel.read(parameters, now, call.premises.dlr_prefixes)
        carrier = kannel.word(parameters, "smsc") or call.premises.carrier
        once = call.once([" ".join(order.recipients).split(), order.text, carrier])
        origin = call.origin(account)
        guesses: set[str] = set()
        plan = partial(
            spaced_lists.plan,
            origin=origin,
            order=order,
            carrier=carrier,
            guesses=guesses,
        )
        try:
            accepted = await switchboard.take(origin, plan, [order], once)
        except Undeliverable:
            await switchboard.record_unreachable(origin, [order])
            raise
    except kannel.BadParameter as error:
        raise Rejected(400, str(error)) from None
    except Throttled:
        raise
    except (LoginRefused, AccountDisabled):
        raise Rejected(403, "Authorization failed for sendsms") from None
    except Refusal as error:
        raise Rejected(403, f"Not routable. Do not try again.\n{error}") from None
    switchboard.refusals.add_failed("HTTP", accepted)
    for guess in sorted(guesses):
        switchboard.refusals.add_guess("HTTP", account.name, guess)
    return Answer(202, b"0: Accepted for delivery")


def _parameters(call: Call) -> dict[str, bytes]:
    fields = call.query
    if call.method == "POST":
        media_type, options = parse_options_header(call.header("Content-Type"))
        given = {name: call.header(f"X-Kannel-{name}") for name in kannel.HEADERS}
        if media_type == "application/x-www-form-urlencoded" and not given["to"]:
            fields |= fields_in(call.body)
        elif media_type in ("", "text/plain", "application/x-www-form-urlencoded"):
            given["charset"] = options.get("charset", "")
            if call.body:
                fields["text"] = [call.body]
        else:
            cause = "Unsupported content-type, rejected"
            call.switchboard.refusals.add(
                "HTTP", None, call.head.client, f"415 {cause}"
            )
            raise Rejected(415, cause)
        fields |= {k: [v.encode("latin-1", "replace")] for k, v in given.items() if v}
    return {
        name: b"\n".join(values) if name == "to" else values[0]
        for name, values in fields.items()
    }


def _explain(status: int, cause: str) -> Answer:
    return Answer(status, _STOCK_ANSWERS.get(status, cause).encode(errors="replace"))


ROUTES = [Route(each, "/cgi-bin/sendsms", _send, _explain) for each in ("GET", "POST")]
