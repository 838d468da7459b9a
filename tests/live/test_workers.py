"""Workers keep their limits and are replaced, and their queue is bounded."""

import asyncio
import os
from functools import partial

import psutil
import pytest

from gtlib import checks
from gtlib.live.workers import Pool, Refusal, Worker

FOR_EVER = "import time; time.sleep(1000)"


def python(code):
    return partial(exec, code, {})


@pytest.fixture
def worker():
    worker = Worker(seconds=60, megabytes=200)
    yield worker
    worker.stop()


@pytest.mark.parametrize(
    ("code", "seconds", "status", "cause"),
    [
        (FOR_EVER, 0.01, 504, "limit of 0.01 seconds"),
        (f"held = b'x' * 300 * 2**20; {FOR_EVER}", 60, 413, "memory limit, 200 MB"),
        ("import os; os._exit(1)", 60, 500, "stopped"),
    ],
)
def test_a_worker_that_overruns_or_dies_is_replaced(worker, code, seconds, status, cause):
    # A first job is done even if the process takes longer than the limit to start.
    worker.seconds = seconds
    first = asyncio.run(worker.do(os.getpid))
    worker._ready_by = 0
    refusal = asyncio.run(worker.do(python(code)))
    assert refusal.status == status
    assert cause in refusal.message
    assert not psutil.pid_exists(first)
    assert asyncio.run(worker.do(os.getpid)) == worker.process.pid


def test_a_worker_that_died_while_idle_costs_no_visitor_an_answer(worker):
    first = asyncio.run(worker.do(os.getpid))
    worker.stop()
    assert asyncio.run(worker.do(os.getpid)) == worker.process.pid != first


def test_bad_input_is_explained_and_a_fault_is_shown_only_in_the_terminal(worker, capfd):
    first = asyncio.run(worker.do(os.getpid))
    refusal = asyncio.run(worker.do(partial(checks.count, "N", 0, 1, 10)))
    assert (refusal.status, refusal.message[:9]) == (400, "N must be")
    fault = asyncio.run(worker.do(python("raise OSError('/home/teacher/marks.csv')")))
    assert fault.status == 500
    assert "marks.csv" not in fault.message
    assert "marks.csv" in capfd.readouterr().err
    assert worker.process.pid == first


def test_a_single_use_worker_gives_each_job_a_new_process(worker):
    worker.single_use = True
    first, second = (asyncio.run(worker.do(os.getpid)) for _ in range(2))
    assert not psutil.pid_exists(first)
    assert first != second


def test_the_queue_is_bounded_and_a_job_that_nobody_waits_for_is_dropped(worker, tmp_path):
    pool = Pool([worker], most_waiting=2)

    def touch(name):
        return asyncio.create_task(pool.run((tmp_path / name).touch))

    async def crowd():
        running, stale, waiting = touch("running"), touch("stale"), touch("waiting")
        with pytest.raises(Refusal, match="503"):
            await touch("one too many")
        stale.cancel()
        running.cancel()
        await asyncio.wait([stale])
        await asyncio.gather(waiting, touch("in its place"))

    asyncio.run(crowd())
    assert sorted(os.listdir(tmp_path)) == ["in its place", "running", "waiting"]
