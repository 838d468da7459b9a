"""A kernel for each open page, used once, and two spares that have their imports done."""

import asyncio
import math
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from gtlib.report_format import FOLDER_VARIABLE, ONE_THREAD

Message = dict[str, Any]

_SPARES = 2
# Seconds: for a kernel to start or to run a cell while a whole class arrives, and without a
# visitor's move before the processor is spent on a further spare.
_PATIENCE, _LULL = 300, 1
# The first drawing loads fonts, and frozen objects cost the garbage collector nothing.
_WARM_UP = """
import gc, io
from gtlib.notebook import figure
figure()[0].savefig(io.BytesIO())
gc.freeze()
"""


class Kernel:
    """Starts at once, on this interpreter, with none of the user's IPython settings."""

    def __init__(self, folder: Path, imports: str) -> None:
        # Only the page that it is made for learns this.
        self.id = str(uuid.uuid4())
        # When to end it, unless its page has connected by then.
        self.deadline = math.inf
        self.hang_up: Callable[[], None] | None = None
        self.client: Any = None
        self._manager = AsyncKernelManager(
            # With no kernel folders to search, "python3" is always this interpreter.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=str(folder / f"{self.id}.json"),
        )
        # Any account on the host could listen in on a port. A socket's path has 103 bytes at most.
        if os.name == "posix" and len(bytes(folder)) < 85:
            self._manager.transport, self._manager.ip = "ipc", str(folder / self.id[:8])
        environment = {**os.environ, **ONE_THREAD, "IPYTHONDIR": str(folder)}
        environment.pop(FOLDER_VARIABLE, None)
        self._launched = asyncio.ensure_future(
            self._manager.start_kernel(
                cwd=str(folder),
                env=environment,
                stdout=DEVNULL,
                stderr=DEVNULL,
                extra_arguments=["--HistoryManager.enabled=False"],
            )
        )
        self.ready = asyncio.create_task(self._warm_up(imports))

    async def _warm_up(self, imports: str) -> None:
        await asyncio.shield(self._launched)
        self.client = self._manager.client()
        self.client.start_channels(stdin=False, hb=False, control=False)
        await self.client.wait_for_ready(_PATIENCE)
        await self.run(f"exec({imports + _WARM_UP!r}, {{}})")

    async def run(self, code: str) -> list[Message]:
        """Run a cell, and give what it showed."""
        messages: list[Message] = []
        await self.client.execute_interactive(
            code, allow_stdin=False, output_hook=messages.append, timeout=_PATIENCE
        )
        shown = ("display_data", "execute_result", "error", "stream")
        return [message["content"] for message in messages if message["msg_type"] in shown]

    async def has_died(self) -> bool:
        return self._launched.done() and not await self._manager.is_alive()

    async def end(self) -> None:
        self.ready.cancel()
        if self.hang_up:
            self.hang_up()
        await asyncio.wait([self._launched, self.ready])
        if self.client:
            self.client.stop_channels()
        if self._manager.has_kernel:
            await self._manager.shutdown_kernel(now=True)


class Kernels:
    """The kernels of at most `most` open pages. Call `tend` several times a second."""

    def __init__(self, folder: Path, imports: str, most: int) -> None:
        self._folder, self._imports, self.most = folder, imports, most
        self.in_use: dict[str, Kernel] = {}
        self._spares = [Kernel(folder, imports) for _ in range(min(_SPARES, most))]
        self._ending: set[asyncio.Task[None]] = set()
        self.last_busy = -math.inf

    def take(self) -> Kernel | None:
        if len(self.in_use) >= self.most:
            return None
        kernel = self._spares.pop(0) if self._spares else Kernel(self._folder, self._imports)
        self.in_use[kernel.id] = kernel
        return kernel

    def release(self, kernel: Kernel) -> None:
        if kernel in self._spares:
            self._spares.remove(kernel)
        elif not self.in_use.pop(kernel.id, None):
            return
        self._ending.add(task := asyncio.create_task(kernel.end()))
        task.add_done_callback(self._ending.discard)

    async def warm(self) -> None:
        await asyncio.gather(*(kernel.ready for kernel in self._spares))

    async def tend(self) -> None:
        """End the kernels that are dead or forsaken, and start the next spare."""
        now, everyone = time.monotonic(), [*self.in_use.values(), *self._spares]
        for kernel in everyone:
            if now > kernel.deadline or await kernel.has_died():
                self.release(kernel)
        wanted = min(_SPARES if now > self.last_busy + _LULL else 1, self.most - len(self.in_use))
        if len(self._spares) < wanted and all(kernel.ready.done() for kernel in everyone):
            self._spares.append(Kernel(self._folder, self._imports))

    async def close(self) -> None:
        for kernel in [*self.in_use.values(), *self._spares]:
            self.release(kernel)
        await asyncio.gather(*self._ending)
