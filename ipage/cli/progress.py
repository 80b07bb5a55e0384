"""One line that shows how long work is going, for a person at a terminal."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Lock, Thread
from typing import TypeVar

T = TypeVar("T")

_REDRAW_SECONDS = 0.2


class Progress:
    """
    A thread draws it. So the time goes on during one long query, and a terminal that
    has been stopped with Ctrl-S holds up no write to the database.
    """

    def __init__(self) -> None:
        self._stage = ""
        self._drawn = 0
        self._started = time.monotonic()
        self._drawing = Lock()

    def __call__(self, stage: str, done: int = 0, total: int = 0) -> None:
        share = f": {100 * done // total}% ({done:,} of {total:,})" if total else ""
        self._stage = stage + share

    def draw(self) -> None:
        with self._drawing:
            seconds = int(time.monotonic() - self._started)
            line = f"{self._stage}  {seconds // 60}:{seconds % 60:02}"
            # A line that wrapped could not be drawn over.
            self._replace(line[: shutil.get_terminal_size().columns - 1])

    def erase(self) -> None:
        if self._drawn:
            self._replace("")

    def hiding(self, show: Callable[[T], None]) -> Callable[[T], None]:
        """For a function that prints while the work goes on."""

        def run(value: T) -> None:
            with self._drawing:
                self.erase()
                show(value)

        return run

    def _replace(self, line: str) -> None:
        with suppress(OSError):
            os.write(sys.stderr.fileno(), f"\r{line:{self._drawn}}\r".encode())
        self._drawn = len(line)


@contextmanager
def progress_shown(stage: str, *, as_json: bool = False) -> Iterator[Progress]:
    """The line is erased at the end. A pipe, a file and JSON get none of it."""
    progress, ended = Progress(), Event()
    progress(stage)
    if as_json or not _is_watched():
        yield progress
        return

    def redraw() -> None:
        while not ended.wait(_REDRAW_SECONDS):
            progress.draw()

    progress.draw()
    thread = Thread(target=redraw, daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        ended.set()
        thread.join()
        progress.erase()


def _is_watched() -> bool:
    return sys.stdout.isatty() and sys.stderr.isatty()
