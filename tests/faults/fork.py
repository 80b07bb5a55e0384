"""A process that starts quickly, since most of a start is importing."""

import multiprocessing
import os
from itertools import count

from tests.faults import programs
from tests.peers import PATIENCE
from tests.world import until

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.faults.preload"])
_NUMBERS = count(1)


class Fork:
    """
    A copy of a process that has imported ipage, and done nothing else.

    @param program: A function from `programs`.
    """

    def __init__(self, world, program, *arguments):
        self._file = world.folder / f"output{next(_NUMBERS)}"
        self._file.touch()
        self._process = _CONTEXT.Process(
            target=programs.enter,
            args=(program, arguments, world.folder, dict(os.environ), self._file),
            daemon=True,
        )
        self._process.start()

    @property
    def output(self):
        return self._file.read_text(errors="replace")

    @property
    def ended(self):
        return self._process.exitcode is not None

    def signal(self, number):
        if not self.ended:
            os.kill(self._process.pid, number)

    async def wait(self, patience=PATIENCE):
        """Return its exit status and its output. Nothing else works after this."""
        await until(lambda: self.ended, patience)
        status, output = self._process.exitcode, self.output
        self._process.close()
        self._file.unlink()
        return status, output
