"""A reader of docs/tutorial.rst, who types its commands and looks for its output."""

import os
import re
import signal
import textwrap
from contextlib import suppress

from twisted.internet.defer import ensureDeferred

from tests.world import ROOT, Process, until

PAGE = ROOT / "docs" / "tutorial.rst"
# Installing takes longest.
PATIENCE = 300
_PARTS = re.compile(
    r"\b[Tt]erminal\s+(\d)\b|^\.\. code:: (\w+)\n((?:\n| {4}.*\n)+)", re.MULTILINE
)


def steps():
    """Each block, with its language and the terminal that the text last named."""
    terminal = None
    for number, language, block in _PARTS.findall(PAGE.read_text()):
        if number:
            terminal = number
        else:
            yield terminal, language, textwrap.dedent(block).strip()


class Terminal(Process):
    """A shell that stops at any failure. What it runs can read the next lines."""

    def __init__(self, env, cwd):
        self._read = 0
        super().__init__(["/usr/bin/setsid", "bash", "-e", "-o", "pipefail"], env, cwd)

    def connectionMade(self):
        """Keep standard input open."""

    def type(self, lines):
        self.transport.write(f"{lines}\n".encode())

    async def run(self, lines):
        self._read = len(self.out)
        self.type(f"{lines}\necho Finished.")
        await self._finds(r"Finished\.", PATIENCE)

    async def shows(self, text):
        """Look in what is new. Spacing may differ, and "..." stands for anything."""
        pieces = [r"\s+".join(map(re.escape, p.split())) for p in text.split("...")]
        self._read = await self._finds(".*?".join(pieces), PATIENCE / 5)

    async def _finds(self, pattern, patience):
        def found():
            return re.compile(pattern, re.DOTALL).search(self.out, self._read)

        with suppress(AssertionError):
            await until(lambda: found() or self.finished, patience)
        assert found(), f"No {pattern} in:\n{self.out[self._read :]}\n{self.err}"
        return found().end()

    async def close(self):
        if self.transport.pid is not None:
            os.killpg(self.transport.pid, signal.SIGTERM)
        await self.wait()


async def follow(world, env, clone):
    """Return the terminals, which are still running. Only the first has a prompt."""
    terminals = {}
    for number, language, block in steps():
        if number not in terminals:
            terminal = Terminal(env, clone if number == "1" else env["HOME"])
            terminals[number] = terminal
            world.on_clean_up(lambda opened=terminal: ensureDeferred(opened.close()))
        if language == "text":
            await terminals[number].shows(block)
        elif number == "1":
            await terminals[number].run(block)
        else:
            terminals[number].type(block)
    return terminals
