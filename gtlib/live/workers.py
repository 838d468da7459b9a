"""Worker processes with limits of time and memory, behind a bounded queue."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import psutil

from gtlib.checks import InputError

# A function that a worker can import, with its arguments: a `functools.partial`.
Job = Callable[[], Any]

# Windows cannot fork, and a fork would carry the server's sockets and uploads with it.
_PROCESSES = multiprocessing.get_context("spawn")
# A new process has its imports to do first, and a busy computer can be slow at them.
_SECONDS_TO_START = 60
BUSY = "The server is busy. Please try again in a moment."


class Refusal(Exception):
    """Why a visitor gets no answer: an HTTP status, and a message that is safe to show."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def _outcome(job: Job) -> Any:
    """What a job returns, or else the `Refusal` to raise in the server."""
    try:
        return job()
    except InputError as error:
        return Refusal(400, str(error))
    except Exception as error:
        # Its text may hold the host's paths, so no page shows it.
        print(f"gtlib: a worker met {error!a:.500}", file=sys.__stderr__)
        return Refusal(500, "This is a fault in gtlib. The server's terminal has the details.")


def _work(pipe: Any, warm_up: list[Job]) -> None:
    """The whole life of a worker process."""
    # Ctrl-C reaches every process of the terminal, and the server decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What the notebooks print, or warn of, is already on their pages.
    sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    # The pipe closes when the server ends, even if it is killed.
    with contextlib.suppress(EOFError, OSError):
        while True:
            if warm_up and not pipe.poll():
                _outcome(warm_up.pop(0))
            else:
                pipe.send(_outcome(pipe.recv()))


@dataclass
class Worker:
    """One process, which is replaced if it dies, or if a job passes one of its limits.

    It does the `warm_up` jobs in its spare moments, so that later ones are quick. If it is
    `single_use`, each job gets a new process, and so gives all of its memory back.
    """

    seconds: float
    megabytes: int
    warm_up: Sequence[Job] = ()
    single_use: bool = False
    process: Any = None

    def start(self) -> None:
        """Start the process, unless it is running."""
        if not (self.process and self.process.is_alive()):
            self._pipe, its_end = _PROCESSES.Pipe()
            self.process = _PROCESSES.Process(target=_work, args=(its_end, [*self.warm_up]))
            self.process.start()
            its_end.close()
            self._ready_by = time.monotonic() + _SECONDS_TO_START

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.join()

    async def do(self, job: Job) -> Any:
        """What the job returns, or a `Refusal`."""
        self.start()
        try:
            async with asyncio.timeout(max(self.seconds, self._ready_by - time.monotonic())):
                return await asyncio.to_thread(self._exchange, self._pipe, job)
        except TimeoutError:
            refusal = Refusal(504, f"This passed the server's limit of {self.seconds:g} seconds.")
        except MemoryError:
            refusal = Refusal(413, f"This passed the server's memory limit, {self.megabytes:,} MB.")
        except (EOFError, OSError, psutil.Error):
            refusal = Refusal(500, "The process that was working on this stopped. Try again.")
        finally:
            if self.single_use:
                self.stop()
        self.stop()
        self.start()
        return refusal

    def _exchange(self, pipe: Any, job: Job) -> Any:
        pipe.send(job)
        # Memory is watched, since only Linux would enforce a limit set on the process.
        while not pipe.poll(0.05):
            if psutil.Process(self.process.pid).memory_info().rss > self.megabytes * 2**20:
                raise MemoryError
        return pipe.recv()


class Pool:
    """Workers that take jobs in the order of their coming."""

    def __init__(self, workers: Sequence[Worker], most_waiting: int) -> None:
        self.workers, self._places = workers, asyncio.Semaphore(most_waiting)
        self._idle: asyncio.Queue[Worker] = asyncio.Queue()
        for worker in workers:
            self._idle.put_nowait(worker)

    def start(self) -> None:
        for worker in self.workers:
            worker.start()

    async def run(self, job: Job) -> Any:
        """What a job returns. If the caller is cancelled first, a job that waits is dropped."""
        if self._places.locked():
            raise Refusal(503, BUSY)
        async with self._places:
            worker = await self._idle.get()
        # A job that has begun runs to its end, which is quicker than a new process.
        doing = asyncio.create_task(worker.do(job))
        doing.add_done_callback(lambda _: self._idle.put_nowait(worker))
        outcome = await asyncio.shield(doing)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome
