"""``ipage demo``"""

import os
import re
import secrets
import shlex
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
from attrs import evolve
from twisted.internet.defer import Deferred
from twisted.internet.error import ProcessExitedAlready
from twisted.internet.protocol import ProcessProtocol
from twisted.internet.task import react
from twisted.python.failure import Failure

from ipage.cli.own_command import own_command
from ipage.cli.simulations.keyboard import show, take_typing
from ipage.cli.simulations.pagers import Tap
from ipage.cli.simulations.sms import Smpp
from ipage.cli.site import Site, pass_site
from ipage.client import Client, Page, connect
from ipage.core.accounts import accounts, passwords
from ipage.core.directory import entries
from ipage.core.escalation import acknowledging
from ipage.core.history import overview
from ipage.core.request import Request
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Contact, Entry, Group, Template
from ipage.model.duty import Policy, Rota, Step
from ipage.model.escalation import Standing
from ipage.model.refusal import Refusal
from ipage.timing import sleep

_CONFIG = """\
# Written afresh by each "ipage demo".
[server]
state_dir = "."

[[listener]]
type = "ipp"
endpoint = "tcp:{ipp}:interface=127.0.0.1"

[[listener]]
type = "snpp"
endpoint = "tcp:{snpp}:interface=127.0.0.1"
carrier = "site"

[[listener]]
type = "http"
endpoint = "tcp:{http}:interface=127.0.0.1"
carrier = "site"

{pagers}max_length = 240

{phones}"""

_INSTRUCTIONS = """
ipage is running: iPP on 127.0.0.1:{ipp}, SNPP on 127.0.0.1:{snpp}.

Console: http://127.0.0.1:{http}/
Login: demo    Password: {password}

There, page "Night team" or "Cardiac arrest": what the pagers and phones show is
printed here. To reply from the phone that was paged last, type here and press Enter.
Or send the next page from another terminal, and see what became of it:

  IPAGE_PASSWORD={password} {ipage} send --server 127.0.0.1:{ipp} --user demo \
site:5550100 "Hello again"
  {ipage} --config {config} history

Press Ctrl-C to stop."""

_PAGER, _NURSE_PHONE, _DOCTOR_PHONE = "5550100", "+447700900101", "+447700900102"
# The simulators answer at once, so this is only for a machine that is very busy.
_PATIENCE = 120

_WITH_PAGERS = "Ward 4 nurse", "Night porter", "Site manager", "Duty consultant"
_WITH_PHONES = "Medical registrar A", "Medical registrar B"


@click.command()
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="var/demo",
    show_default=True,
    help="Where to keep the demo's configuration and database.",
)
@click.option(
    "--any-ports",
    is_flag=True,
    help="Leave the usual ports, 6022, 4444 and 8022, to another server.",
)
@pass_site
def demo(site: Site, folder: Path, any_ports: bool) -> None:
    """
    Run a real server with simulated pagers and phones.

    It shows a page, a reply and an acknowledgement, and then runs until Ctrl-C.
    """
    # Before the file and the password of the one that is running are replaced.
    if overview.has_server(folder):
        raise Refusal(
            f"A server is already running in {folder}. Press Ctrl-C where it runs, "
            "or give --dir another folder."
        )
    reactor = site.reactor
    pagers, phones = Tap(reactor, show), Smpp(reactor, show)
    pagers.start(0)
    phones.start(0)
    usual = {"ipp": 6022, "snpp": 4444, "http": 8022}
    with ExitStack() as probes:
        ports = {
            name: probes.enter_context(_bind(0 if any_ports else port)).getsockname()[1]
            for name, port in usual.items()
        }
        config = folder / "demo.toml"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        config.write_text(
            _CONFIG.format(**ports, pagers=pagers.tables(), phones=phones.tables())
        )
        with Site(config) as own:
            password = _reset_login(own)
            own.change("demo", _furnish)

    async def main(reactor: Any) -> None:
        server = _Server(reactor, config)
        await server.ready
        endpoint = f"tcp:127.0.0.1:{ports['ipp']}"
        client = await connect(reactor, endpoint, "demo", password, timeout=_PATIENCE)
        await _show_page(client)
        await _show_reply(client, phones)
        await _show_acknowledgement(client, phones, config)
        await client.close()
        ipage, path = shlex.join(own_command()), shlex.quote(str(config))
        click.echo(
            _INSTRUCTIONS.format(**ports, password=password, ipage=ipage, config=path)
        )
        take_typing(reactor, phones)
        await server.ended

    react(main, _reactor=reactor)


async def _show_page(client: Client) -> None:
    click.echo("1. Sending a page over iPP...")
    result = await client.send(Page(Tap.carrier_id, _PAGER, "Hello from ipage"))
    click.echo(f"The sender is told: {result.description}")


async def _show_reply(client: Client, phones: Smpp) -> None:
    click.echo("\n2. Asking a question by SMS...")
    question = Page(None, "", "Can you cover tonight?")
    id = await client.ask(
        question, [f"{Smpp.carrier_name}:{_NURSE_PHONE}"], ["Yes", "No"]
    )
    async for _ in _polls(phones.reactor, "the question to be sent"):
        if "sent" in (await client.batch(id)).states:
            break
    phones.obey(f"@{_NURSE_PHONE} {_code_in_page(phones, question.text)} Yes")
    async for _ in _polls(phones.reactor, "the reply"):
        if (batch := await client.batch(id)).answered:
            break
    counts = ", ".join(f"{choice} {count}" for choice, count in batch.choices.items())
    click.echo(f"The sender sees the count: {counts}")


async def _show_acknowledgement(client: Client, phones: Smpp, config: Path) -> None:
    click.echo("\n3. Escalating: a doctor's phone now, a pager in five minutes...")
    text = "Bed 4 needs help"
    first, second = client.escalate(
        [
            (Page(Smpp.carrier_id, _DOCTOR_PHONE, text), 5),
            (Page(Tap.carrier_id, _PAGER, text), 5),
        ]
    )
    # The second step never runs, so it has no result.
    second.addErrback(lambda _: None)
    await first
    id = _code_in_page(phones, text)
    phones.obey(f"@{_DOCTOR_PHONE} ack {id}")
    with Site(config) as own:
        async for _ in _polls(phones.reactor, "the acknowledgement"):
            with own.reading() as tx:
                if acknowledging.get(tx, id).state is Standing.ACKNOWLEDGED:
                    break
    # So that the server's notice is shown in its place. The demo can do without it.
    for _ in range(50):
        if any(f"acknowledged {id}" in page.text for page in phones.arrivals):
            break
        await sleep(phones.reactor, 0.1)
    click.echo(f"Escalation {id} is acknowledged, so nobody else is paged.")


def _code_in_page(phones: Smpp, text: str) -> int:
    """What a reply must quote. Pages that an earlier demo left may have come too."""
    pages = [page.text for page in phones.arrivals if page.text.startswith(text)]
    return int(re.findall("[0-9]+", pages[-1])[-1])


async def _polls(reactor: Any, awaited: str) -> AsyncIterator[None]:
    """Yield ten times a second, and give up after `_PATIENCE`."""
    for _ in range(10 * _PATIENCE):
        await sleep(reactor, 0.1)
        yield
    raise SystemExit(f"The demo waited in vain for {awaited}.")


def _bind(preferred: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", preferred))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


def _reset_login(site: Site) -> str:
    password = secrets.token_hex(8)
    password_hash = passwords.hash_password(password)
    with site.writing() as tx:
        if accounts.exists(tx, "demo"):
            account = accounts.named(tx, "demo")
            restored = evolve(account, enabled=True, permissions=ALL_PERMISSIONS)
            accounts.change(tx, account, restored, site.author)
            accounts.set_password(tx, restored, password_hash, site.author)
        else:
            accounts.create(tx, "demo", password_hash, ALL_PERMISSIONS, site.author)
    return password


def _furnish(request: Request) -> None:
    """Give a newcomer something to try, unless an earlier demo has left something."""
    if any(entries.load(request, cls) for cls in entries.KINDS):
        return

    def add(entry: Entry) -> int:
        return entries.add(request, evolve(entry, system=True)).id

    nurse, porter, manager, consultant = (
        add(Contact(name=name, carrier_id=Tap.carrier_id, address=str(number)))
        for number, name in enumerate(_WITH_PAGERS, 5550101)
    )
    first, second = (
        add(Contact(name=name, carrier_id=Smpp.carrier_id, address=f"+{number}"))
        for number, name in enumerate(_WITH_PHONES, 447700900103)
    )
    team = add(Group(name="Night team", contacts=(nurse, porter, manager)))
    add(Template(name="Attend a bed", text="Please attend ward {ward}, bed {bed}."))
    yesterday = request.wall(request.now) - timedelta(days=1)
    start = yesterday.replace(hour=8, minute=0, second=0)
    rota = add(
        Rota(name="Registrar on call", members=(first, second), start=start, hours=24)
    )
    steps = Step(rota, 1), Step(team, 1), Step(consultant, 2)
    add(Policy(name="Cardiac arrest", steps=steps))


class _Server(ProcessProtocol):
    """An ``ipage serve`` that lives as long as the demo."""

    def __init__(self, reactor: Any, config: Path) -> None:
        self.ready: Deferred[None] = Deferred()
        self.ended: Deferred[None] = Deferred()
        self._output = b""
        self._stopping = False
        self._gone: Deferred[None] = Deferred()
        argv = [sys.executable, "-m", "ipage.cli", "serve", "--config", str(config)]
        self._process = reactor.spawnProcess(self, argv[0], argv, os.environ)
        reactor.addSystemEventTrigger("before", "shutdown", self._stop)

    def childDataReceived(self, childFD: int, data: bytes) -> None:
        output = self._output + data
        self._output = output[-4000:]
        if not self.ready.called and b"ipage is ready" in output:
            self.ready.callback(None)

    def _stop(self) -> Deferred[None]:
        self._stopping = True
        with suppress(ProcessExitedAlready):
            self._process.signalProcess("TERM")
        return self._gone

    def processEnded(self, reason: Failure) -> None:
        self._gone.callback(None)
        if not self._stopping:
            click.echo(self._output.decode(errors="replace"), err=True)
            (self.ended if self.ready.called else self.ready).errback(SystemExit(1))
