"""``ipage send``"""

import os
import re
import sys
from collections.abc import Coroutine
from datetime import datetime
from typing import Any, TypeVar

import click
from attrs import evolve
from click.core import ParameterSource
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.defer import TimeoutError as TimedOut
from twisted.internet.endpoints import HostnameEndpoint, clientFromString
from twisted.internet.task import react
from twisted.python.failure import Failure

from ipage.cli import asking
from ipage.cli.asking import FAILED, UNDECIDED, Asking
from ipage.cli.carrier_options import carrier_options
from ipage.cli.cures import with_cure
from ipage.cli.options import Member
from ipage.client import (
    Client,
    ClientError,
    Destination,
    DevicePresence,
    Disconnected,
    Page,
    Priority,
    RequestFailed,
    SendResult,
    connect,
)
from ipage.model.message import DEFAULT_AGE_MINUTES, MAX_AGE
from ipage.model.refusal import Refusal, printable
from ipage.timing import Signal
from ipage.wire.ipp.templates import TemplateToSend
from ipage.wire.template import message_text

T = TypeVar("T")

_DEFAULT_TIMEOUT = 60
_NO_LISTENER = (
    'The server must be running ("ipage serve"), and --server must name its iPP '
    'listener: the [[listener]] with type = "ipp", not the console.'
)

_HOST_AND_PORT = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::([0-9]{1,5}))?")


def _values(context: object, option: object, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in text for text in given):
        raise click.BadParameter("must be NAME=VALUE")
    return dict(_decoded(os.fsencode(text)).split("=", 1) for text in given)


@click.command()
@click.option(
    "--server",
    default="127.0.0.1:6022",
    show_default=True,
    metavar="HOST:PORT",
    help="Or a Twisted endpoint, such as tls:HOST:PORT or unix:PATH.",
)
@click.option(
    "--user",
    required=True,
    envvar="IPAGE_USER",
    help="The account to log in as; also $IPAGE_USER.",
)
@click.option(
    "--priority",
    type=Member(Priority),
    default="normal",
    metavar="LEVEL",
    help="critical, urgent, high, normal (the default), lower or low; or 1 to 6.",
)
@click.option(
    "--age",
    type=click.IntRange(1, MAX_AGE),
    default=DEFAULT_AGE_MINUTES,
    metavar="MINUTES",
    help=f"How long the server keeps trying.  [default: {DEFAULT_AGE_MINUTES}]",
)
@click.option(
    "--template",
    metavar="NAME",
    help="Use its text, and its recipients and priority unless those are given.",
)
@click.option(
    "--value",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_values,
    help="For the template's {NAME}. May be repeated.",
)
@click.option("--subject", default="", help="For carriers that have one.")
@click.option(
    "--pin",
    default="",
    envvar="IPAGE_PIN",
    help="The pager's password. Prefer $IPAGE_PIN, which no process list shows.",
)
@click.option("--coverage", default="", metavar="AREA", help="Where to send it.")
@click.option(
    "--alert/--no-alert", default=None, help="Whether the device is to sound."
)
@click.option("--read-receipt", is_flag=True, help="Ask to be told when it is read.")
@click.option(
    "--alarm",
    metavar="KEY",
    help="Join the open alarm with this key, if there is one, and page nobody again.",
)
@click.option(
    "--resolve",
    metavar="KEY",
    help="End that alarm, and tell those who were paged. Give at most a TEXT.",
)
@carrier_options
@click.option(
    "--ping", is_flag=True, help="Page nobody, and say whose devices are in reach."
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86400, min_open=True),
    metavar="SECONDS",
    help="How long to wait for the carrier, or for answers.  "
    f"[default: {_DEFAULT_TIMEOUT}, or {asking.DEFAULT_TIMEOUT}]",
)
@click.option(
    "--choice",
    "choices",
    multiple=True,
    metavar="TEXT",
    help="Ask a question with this choice, and count the answers. May be repeated.",
)
@click.option("--ask", is_flag=True, help="Ask a question, for answers in free text.")
@click.option(
    "--until",
    metavar="[CHOICE=]N",
    help="Stop waiting once N people have answered, or have made this choice.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print a question's count as JSON."
)
@click.option("--no-wait", is_flag=True, help="Succeed as soon as the page is stored.")
@click.option("--framing", type=click.Choice(["normal", "large"]), default="normal")
@click.option("--encoding", default="utf-8", help="The listener's, if not utf-8.")
@click.argument("recipients", nargs=-1, metavar="RECIPIENT...")
@click.argument("text", required=False)
def send(
    server: str,
    user: str,
    priority: Priority,
    age: int,
    template: str | None,
    values: dict[str, str],
    subject: str,
    pin: str,
    coverage: str,
    alert: bool | None,
    read_receipt: bool,
    alarm: str | None,
    resolve: str | None,
    options: dict[str, str],
    ping: bool,
    timeout: float | None,
    choices: tuple[str, ...],
    ask: bool,
    until: str | None,
    as_json: bool,
    no_wait: bool,
    recipients: tuple[str, ...],
    text: str | None,
    **link: Any,
) -> None:
    """
    Send a page over iPP, with the password from $IPAGE_PASSWORD.

    A RECIPIENT is the name of a contact, group, rota or policy, or carrier:address
    with the carrier's name or id. Someone reached twice is paged once. A TEXT of "-" is
    read from standard input.

    With --template, the TEXT is its {text}, or else follows it. The last argument is
    always the TEXT, so end a list of recipients with "" if there is none.

    The exit status is 0 if it was sent, 1 if it was not, and 3 if there is no
    result yet, in which case the server may still send it.

    With --choice or --ask, it waits for the answers and prints their count. The exit
    status is 0 if everybody has answered, or enough for --until; 1 if no more answers
    can come; and 3 if the time is up.

    With --ping there is no TEXT. The exit status is 0 if every device is in reach, 1
    if any is not, and otherwise 3.
    """
    from twisted.internet import reactor

    if text is None and recipients:
        recipients, text = recipients[:-1], recipients[-1]
    if ping and (template or text is None):
        raise click.UsageError("With --ping, give recipients and no template.")
    if resolve is not None and (recipients or ping or template or alarm is not None):
        raise click.UsageError("With --resolve, give at most a TEXT.")
    if resolve is None and not (recipients or ping or template):
        raise click.UsageError("Give at least one RECIPIENT, and a TEXT.")
    if values and not template:
        raise click.UsageError("--value needs a --template.")
    ask = ask or bool(choices)
    if ping and ask:
        raise click.UsageError("With --ping, ask no question.")
    if (as_json or until is not None) and not ask:
        raise click.UsageError("--json and --until need a --choice, or --ask.")
    enough = None if until is None else asking.read_enough(until, choices)
    seconds = timeout or (asking.DEFAULT_TIMEOUT if ask else _DEFAULT_TIMEOUT)
    source = click.get_current_context().get_parameter_source("priority")
    endpoint = _endpoint(reactor, server)
    password = _password()
    page = Page(
        None,
        "",
        "" if ping else _text(text or ""),
        priority=priority,
        age=age,
        subject=subject,
        pin=pin,
        coverage=coverage,
        alert=alert,
        read_receipt=read_receipt,
        alarm=alarm,
        options=options,
    )

    async def converse(client: Client) -> int:
        nonlocal page, recipients
        if resolve is not None:
            ending = client.resolve_alarm(resolve, page.text)
            click.echo(printable(await _answer(reactor, seconds, ending)))
            return 0
        if template:
            found = await _answer(reactor, seconds, client.template(template))
            recipients = recipients or _recipients_of(found)
            wording = message_text(found.name, found.text, page.text, values)
            page = evolve(page, text=wording)
            if found.priority and source is ParameterSource.DEFAULT:
                page = evolve(page, priority=found.priority)
        if ping:
            pinging = client.presence(*recipients, text or "")
            devices = await _answer(reactor, seconds, pinging)
            return _worst(list(map(_report_presence, devices)))
        if ask:
            question = Asking(reactor, choices, enough, seconds, not no_wait, as_json)
            return await question.run(client, page, recipients)
        destinations = await _destinations(client, recipients)
        if page.has_extras:
            # Whether one recipient can do without an option depends on the others.
            await _answer(reactor, seconds, client.check_extras(page, recipients))
        pages = [
            evolve(
                page,
                carrier_id=to.carrier_id,
                address=to.address,
                contact=to.contact,
                shared_options=len(destinations) > 1,
            )
            for to in destinations
        ]
        return await _run(reactor, client, pages, seconds, not no_wait)

    async def log_in() -> Client:
        try:
            return await connect(reactor, endpoint, user, password, **link)
        except Disconnected as error:
            raise Disconnected(f"{error} {_NO_LISTENER}") from None

    async def main(reactor: Any) -> None:
        try:
            client = await log_in()
            try:
                status = await converse(client)
            finally:
                await client.close()
        except (ClientError, Refusal, ValueError) as error:
            cause = with_cure(printable(str(error)))
            click.echo(f"Error: {server}: {cause}", err=True)
            status = FAILED
        raise SystemExit(status)

    react(main)


def _text(argument: str) -> str:
    return _decoded(
        sys.stdin.buffer.read() if argument == "-" else os.fsencode(argument)
    )


def _decoded(data: bytes) -> str:
    # A stray byte from a log file is no reason to lose an alarm.
    return data.decode("utf-8-sig", "replace")


def _recipients_of(template: TemplateToSend) -> tuple[str, ...]:
    if not template.recipient:
        raise Refusal(f'Template "{template.name}" names nobody. Give a RECIPIENT.')
    return (template.recipient,)


async def _answer(reactor: Any, seconds: float, request: Coroutine[Any, Any, T]) -> T:
    """For a request of ipage's own, which another server may refuse or ignore."""
    try:
        return await Deferred.fromCoroutine(request).addTimeout(seconds, reactor)
    except TimedOut:
        raise RequestFailed("No answer in time. Nobody was paged.") from None
    except RequestFailed as error:
        raise RequestFailed(f"{error} Nobody was paged.") from None


def _endpoint(reactor: Any, server: str) -> Any:
    if (match := _HOST_AND_PORT.fullmatch(server)) and int(match[3] or 0) <= 0xFFFF:
        return HostnameEndpoint(reactor, match[1] or match[2], int(match[3] or 6022))
    try:
        return clientFromString(reactor, server)
    except Exception as error:
        cause = (
            "must be HOST:PORT or a Twisted endpoint, for the server's iPP listener "
            f"({error})"
        )
        raise click.BadParameter(cause, param_hint="--server") from None


def _password() -> str:
    if password := os.environ.get("IPAGE_PASSWORD"):
        return password
    if not sys.stdin.isatty():
        raise click.UsageError("Set IPAGE_PASSWORD to the account's password.")
    return str(click.prompt("Password", hide_input=True))


async def _run(
    reactor: Any, client: Client, pages: list[Page], timeout: float, wait: bool
) -> int:
    outcomes: dict[int, SendResult | Failure] = {}
    results = client.send_many(pages)
    for index, result in enumerate(results):
        result.addBoth(lambda outcome, index: outcomes.update({index: outcome}), index)

    done = Signal(reactor)
    stored = Deferred.fromCoroutine(client.sync())
    stored.addCallbacks(lambda _: True, lambda _: False)
    DeferredList(results if wait else [stored]).addCallback(lambda _: done.set())
    await done.wait(timeout)

    is_stored = stored.called and stored.result is True
    statuses = [
        _report(page, outcomes.get(index), is_stored, wait)
        for index, page in enumerate(pages)
    ]
    return _worst(statuses)


def _worst(statuses: list[int]) -> int:
    return FAILED if FAILED in statuses else max(statuses, default=UNDECIDED)


async def _destinations(
    client: Client, recipients: tuple[str, ...]
) -> list[Destination]:
    found: dict[object, Destination] = {}
    for recipient in recipients:
        # An id needs no look-up, so this form also works with i-Page's own server.
        by_id = re.fullmatch(r"([0-9]{1,10}):(.*)", recipient)
        if by_id and len(recipients) == 1:
            return [Destination(int(by_id[1]), by_id[2])]
        try:
            destinations = await client.resolve(recipient)
        except RequestFailed as error:
            # It may be the first word of a text that lacks its quotes.
            raise RequestFailed(f"{error} Nobody was paged.") from None
        for each in destinations:
            found.setdefault(each.identity, each)
    return list(found.values())


def _report(
    page: Page, outcome: SendResult | Failure | None, stored: bool, waited: bool
) -> int:
    if isinstance(outcome, SendResult):
        status, text = 0 if outcome.sent else FAILED, outcome.description
    elif outcome is not None and isinstance(outcome.value, RequestFailed):
        status, text = FAILED, outcome.getErrorMessage()
    elif stored:
        status = UNDECIDED if waited else 0
        text = "Stored. The server will keep trying to send it."
        if waited:
            text += ' To see why it waits, run "ipage status" on the server.'
    else:
        why = "No answer in time." if outcome is None else outcome.getErrorMessage()
        status, text = UNDECIDED, f"{why} The page may or may not be sent."
    line = printable(f"{page.contact or page.address}: {text}")
    click.echo(with_cure(line) if status == FAILED else line, err=bool(status))
    return status


def _report_presence(device: DevicePresence) -> int:
    status, words = {
        True: (0, "In reach."),
        False: (FAILED, "Not in reach."),
        None: (UNDECIDED, "The carrier cannot say."),
    }[device.online]
    if device.location:
        words += f" Location: {device.location}."
    if device.last_heard_at is not None:
        heard_at = datetime.fromtimestamp(device.last_heard_at).astimezone()
        words += f" Last heard at {heard_at.isoformat(' ', 'seconds')}."
    line = f"{device.contact or device.address}: {words} {device.description}"
    click.echo(printable(line.rstrip()))
    return status
