"""`python tests/benchmark/run.py [NAME...]`: print each job's time against its goal.

Each job runs in a process of its own. A baseline runs on a sample, must give the same answers, and
is scaled up.
"""

import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1]))
import baselines
from support import ends, explorers_of

from gtlib import AdaptiveDesign, ExactTest, InverseDesign, Pools, RetestDesign, estimate
from gtlib.build import catalogue
from gtlib.designs.shuffle import simulate_retests
from gtlib.field import estimate_strata

GTLIB = [sys.executable, "-m", "gtlib"]
rng = np.random.default_rng(0)


def timed(job, repeats=1):
    """The least time, which is the one least disturbed by other work, and the answer."""
    times = []
    for _ in range(repeats):
        start, answer = time.perf_counter(), job()
        times.append(time.perf_counter() - start)
    return min(times), answer


def report(job, seconds, goal, baseline=None, ratio_goal=0, megabytes=None, memory_goal=np.inf):
    met = seconds <= goal and (megabytes or 0) <= memory_goal
    line = f"{job}: {seconds:.3g} s" + f" (goal {goal:g})" * (goal < np.inf)
    if baseline:
        met &= baseline / seconds >= ratio_goal
        line += f", {baseline / seconds:.1f} × baseline" + f" (goal {ratio_goal})" * bool(
            ratio_goal
        )
    if megabytes:
        line += f", {megabytes:.0f} MB (goal {memory_goal})"
    print("ok    " if met else "MISSED", line, flush=True)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def watch(*arguments):
    """Run a command; give its time, and the peak memory of all its processes together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*GTLIB, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 2**20


def adaptive():
    seconds, _ = timed(lambda: AdaptiveDesign(0.025, 1000).performance(0.05, "mle"))
    report("one adaptive MSE, N = 1,000", seconds, 2, megabytes=peak_megabytes(), memory_goal=500)
    grid = list(
        product(
            (0.01, 0.025, 0.05, 0.1, 0.2),
            np.arange(1, 8) / 4,
            (5, 10, 20, 30, 40, 50, 100),
            (0.25, 0.5, 0.75),
        )
    )
    seconds, found = timed(
        lambda: [AdaptiveDesign(r * p, n, lam).performance(p, "mle").mse for p, r, n, lam in grid],
        3,
    )
    # Every eleventh design meets each N and λ about equally often.
    sample = [(p, r * p, *AdaptiveDesign(r * p, n, lam).stage_tests) for p, r, n, lam in grid[::11]]
    plain, expected = timed(lambda: [baselines.adaptive_mse(*design) for design in sample])
    np.testing.assert_allclose(found[::11], expected, rtol=1e-6)
    report("735 adaptive designs", seconds, 5, plain * len(grid) / len(sample), 20)


def exact_test():
    for pools, truths, goal in (
        (650, np.linspace(1e-5, 0.002, 200), 0.5),
        (20_000, np.array([6e-4]), 1),
    ):
        sizes = rng.integers(25, 51, pools)
        rejection = ExactTest(sizes, 0.0005).rejection()
        seconds, found = timed(lambda s=sizes, t=truths: ExactTest(s, 0.0005).power(t), 3)
        sample = truths[::20]
        plain, expected = timed(
            lambda s=sizes, t=sample, r=rejection: [
                stats.poisson_binom.pmf(range(len(r)), 1 - (1 - p) ** s) @ r for p in t
            ]
        )
        np.testing.assert_allclose(found[::20], expected, rtol=1e-8)
        report(
            f"{len(truths)} powers, {pools:,} pools",
            seconds,
            goal,
            plain * len(truths) / len(sample),
        )


def inverse():
    size, positives = np.array([5, 20, 50]), np.array([3, 10, 20])
    seconds, _ = timed(lambda: InverseDesign(size, positives).performance(0.02), 3)
    sample = positives + rng.negative_binomial(positives, 1 - 0.98**size, (2000, 3))
    plain, expected = timed(lambda: [baselines.inverse_firth(size, positives, t) for t in sample])
    found = [
        estimate(Pools(size, tested=t, positive=positives), sampling="inverse").p
        for t in sample[:50]
    ]
    np.testing.assert_allclose(found, expected[:50], rtol=1e-8)
    report("100,000 unequal-size estimates", seconds, np.inf, plain * 100_000 / len(sample), 30)


def retesting():
    levels = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3]
    truths = {100: levels[:5], 50: levels[1:6], 20: levels[2:7], 12: levels[3:8], 6: levels[4:]}
    grid = [
        (RetestDesign(a, n, b), p)
        for a, b in product(truths, repeat=2)
        if b <= a
        for n in (10, 30, 50, 100)
        for p in truths[a]
    ]
    seconds, found = timed(
        lambda: [design.performance(p, "second-stage").mean for design, p in grid]
    )
    memory, runs = peak_megabytes(), 10_000
    plain, draws = timed(
        lambda: [d.stage_estimates(*simulate_retests(d, p, runs, 0))[1] for d, p in grid[::13]]
    )
    assert (np.abs(np.mean(draws, 1) - found[::13]) < 4 * stats.sem(draws, 1)).all()
    baseline = plain * 100_000 / runs * len(grid) / len(draws)
    report(
        f"{len(grid)} retesting designs", seconds, 10, baseline, megabytes=memory, memory_goal=500
    )


def simulated_pools(rows):
    size = rng.integers(1, 51, rows)
    return pd.DataFrame(
        {
            "site": np.arange(rows) // 100,
            "size": size,
            "result": 1 * (rng.random(rows) > 0.995**size),
        }
    )


def strata():
    table = simulated_pools(100_000)
    seconds, found = timed(lambda: estimate_strata(table, "site"), 9)
    plain, expected = timed(
        lambda: [
            baselines.firth_with_interval(rows["size"].to_numpy(), rows["result"].to_numpy())
            for _, rows in table.groupby("site")
        ],
        3,
    )
    np.testing.assert_allclose(found[["estimate", "low", "high"]], expected, rtol=1e-6)
    report("1,000 strata of 100 pools", seconds, 0.1, plain, 30)


def files():
    with tempfile.TemporaryDirectory() as folder:
        for rows in (250_000, 500_000, 1_000_000):
            table = simulated_pools(rows).assign(date="2024-07-01", species="Culex pipiens")
            table.to_csv(f"{folder}/pools.csv", index_label="pool id")
            seconds, memory = watch(
                "estimate", f"{folder}/pools.csv", "--by", "site", "--format", "csv"
            )
            report(f"a file of {rows:,} rows", seconds, 10, megabytes=memory, memory_goal=1000)


def explorers():
    for name, path in catalogue.notebooks().items():
        for number, explorer in enumerate(explorers_of(path), 1):
            report(f"{name} explorer {number}, at its defaults", timed(explorer.redraw, 3)[0], 0.4)
            slowest = (0, "")
            for key, control in explorer.controls.items():
                start = control.value
                for end in ends(control):
                    seconds, _ = timed(lambda c=control, value=end: setattr(c, "value", value))
                    slowest = max(slowest, (seconds, f"{key} = {end}"))
                control.value = start
            report(f"    at its slowest end, {slowest[1]}", slowest[0], 2)


def commands():
    report("gtlib --help", timed(lambda: subprocess.check_output([*GTLIB, "--help"]), 5)[0], 0.3)
    with tempfile.TemporaryDirectory() as folder:
        seconds, memory = watch("build", "--out", folder)
    report("gtlib build", seconds, 90, megabytes=memory, memory_goal=2000)


if __name__ == "__main__":
    jobs = {
        job.__name__: job
        for job in (adaptive, exact_test, inverse, retesting, strata, files, explorers, commands)
    }
    names = sys.argv[1:] or list(jobs)
    if len(names) == 1:
        jobs[names[0]]()
    else:
        for name in names:
            subprocess.run([sys.executable, __file__, name], check=True)
