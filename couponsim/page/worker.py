"""Work beside the server's event loop, so that the page never freezes."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from shiny import reactive

from sim import threads

Result = TypeVar("Result")

log = logging.getLogger("couponsim")


class Worker:
    """Does one job at a time. A newer job stops the older one, and takes its place."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._job: asyncio.Task[None] | None = None

    def start(self, job: Coroutine[Any, Any, None]) -> None:
        self.stop()
        self._job = asyncio.create_task(job)

    def stop(self) -> None:
        if self._job is not None:
            self._job.cancel()

    async def do(self, work: Callable[[], Result]) -> Result:
        """For a job to await. If the job is stopped, so is the `work`."""
        is_over = threading.Event()
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, threads.until, is_over, work)
        finally:
            is_over.set()


async def show(*changes: tuple[reactive.Value[Any], object]) -> None:
    """Give reactive values their new content from within a job, and send the browser what follows from that."""

    async def change() -> None:
        async with reactive.lock():
            for value, content in changes:
                value.set(content)
            await reactive.flush()

    await asyncio.shield(change())  # a flush that is cut short would leave outputs undrawn
