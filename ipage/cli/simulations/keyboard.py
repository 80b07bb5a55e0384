"""Passing what is typed to a simulation, and printing what the simulation says."""

import errno
import os
import signal
import sys
import threading
import time
from typing import Any

import click

from ipage.cli.simulations.simulation import Simulation
from ipage.model.refusal import Refusal, printable


def show(line: str) -> None:
    """Print and flush a line, whatever characters the terminal lacks."""
    encoding = sys.stdout.encoding
    line = line.encode(encoding, "backslashreplace").decode(encoding)
    click.secho(line, fg="green", bold=True)


def take_typing(reactor: Any, simulation: Simulation) -> None:
    """
    Have the simulation obey each line of standard input, until that ends.

    A thread reads, because the reactor would make the shell's terminal non-blocking,
    and cannot watch a file.
    """

    def obey(line: bytes) -> None:
        try:
            simulation.obey(line.decode(errors="replace"))
        except Refusal as refusal:
            click.echo(printable(str(refusal)), err=True)

    def read() -> None:
        unfinished = b""
        while data := _read_in_foreground():
            *lines, unfinished = (unfinished + data).split(b"\n")
            for line in lines:
                reactor.callFromThread(obey, line)
        reactor.callFromThread(obey, unfinished)

    if sys.stdin is not None:
        # In the background, a read then fails instead of stopping the process.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        threading.Thread(target=read, daemon=True).start()


def _read_in_foreground() -> bytes:
    while True:
        try:
            return os.read(0, 4096)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EAGAIN):
                return b""
            time.sleep(0.5)
