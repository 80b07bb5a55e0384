"""Looking in the folder, and paging what is due."""

import time
from collections.abc import Callable
from functools import partial
from threading import Thread
from typing import TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool
from twisted.python.failure import Failure
from twisted.python.threadpool import ThreadPool

from ipage.interfaces import IListenerContext, TryAgain
from ipage.listeners.files import paging
from ipage.listeners.files.folder import Folder, Taken
from ipage.listeners.files.names import this_machine
from ipage.listeners.files.settings import FilesSettings
from ipage.listeners.files.trouble import Trouble
from ipage.toolkit import Signal, cancel

T = TypeVar("T")

# A share tells of no changes made on other machines, so the folder is polled.
POLL_SECONDS = 0.25
SILENT_SECONDS = 30
PAUSE_AFTER_FAULT = 1.0


class Collector:
    def __init__(self, settings: FilesSettings, context: IListenerContext) -> None:
        self._context = context
        self._reactor = context.reactor
        self._closing = Signal(context.reactor)
        self._task: Deferred[None] | None = None
        self._running = False
        self._folder = Folder(settings, time.monotonic, this_machine())
        # A share that hangs must hold up nothing else, not even the process's exit.
        self._thread = ThreadPool(0, 1, "ipage-files")
        self._thread.threadFactory = partial(Thread, daemon=True)  # type: ignore[assignment]
        self.folder_trouble = Trouble(str(settings.path), "The folder works again.")
        self._store_trouble = Trouble(str(settings.path), "Files are stored again.")

    def start(self) -> None:
        self._thread.start()
        self._running = True
        self._task = Deferred.fromCoroutine(self._run())

    async def close(self) -> None:
        task, self._task, self._running = self._task, None, False
        if task is not None:
            self._closing.set()
            await task
            self._folder.close()
            self._thread.stop()

    async def _run(self) -> None:
        while self._running:
            await self._step()

    async def _step(self) -> None:
        pause = POLL_SECONDS
        try:
            await self._round()
        except OSError as error:
            self.folder_trouble.report(
                f"The folder cannot be used: {error.strerror}. Files wait until it can."
            )
        except Exception:
            self.folder_trouble.clear()
            self._report(Failure())
            pause = PAUSE_AFTER_FAULT
        else:
            self.folder_trouble.clear()
        await self._closing.wait(pause)

    async def _round(self) -> None:
        if await self._on_disk(self._folder.look):
            try:
                await self._collect()
            finally:
                await self._on_disk(self._folder.leave)

    async def _collect(self) -> None:
        context = self._context
        # Before any claim, so that files wait under their own names.
        await context.check()
        faults: list[Failure] = []
        unstored: list[Taken] = []
        while self._running and (
            claimed := await self._on_disk(self._folder.take, context.timezone)
        ):
            # The database may have recovered, and later files must not overtake these.
            batch = unstored + claimed
            outcomes = await paging.page(context, batch)
            done, unstored, faults = [], [], []
            for taken, outcome in zip(batch, outcomes, strict=True):
                if isinstance(outcome, Failure):
                    unstored.append(taken)
                    faults.append(outcome)
                else:
                    done.append((taken, outcome))
            await self._on_disk(self._folder.finish, done)
            await context.check()
        if faults:
            faults[0].raiseException()
        self._store_trouble.clear()

    def _report(self, fault: Failure) -> None:
        cause = f"Files wait, as they cannot be stored: {fault.getErrorMessage()}"
        foreseen = fault.check(TryAgain)
        self._store_trouble.report(cause, None if foreseen else fault)

    async def _on_disk(self, action: Callable[..., T], *args: object) -> T:
        silence = f"The folder has not answered for {SILENT_SECONDS} seconds."
        timer = self._reactor.callLater(
            SILENT_SECONDS, self.folder_trouble.report, silence
        )
        try:
            return await deferToThreadPool(self._reactor, self._thread, action, *args)
        finally:
            cancel(timer)
