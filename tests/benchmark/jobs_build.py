"""Redraws and builds."""

import compileall
import statistics
import subprocess
import tempfile
from pathlib import Path

from measure import GTLIB, report, timed, watch
from support import RELEASES, ends, explorers_of, unpack_release

from gtlib.publish import catalogue


def _drawn_again(explorer):
    """The median time for a simulation at a new seed."""
    typed, times = {}, []
    for seed in range(101, 106):
        for key, setting in explorer.settings.items():
            if setting.kind == "seed":
                typed[key] = str(seed)
            elif setting.label == "number of studies":
                typed[key] = setting.high
        times.append(timed(lambda: explorer.view_at(typed))[0])
    return statistics.median(times)


def explorers():
    """Redraws in the kernel alone; jobs_live.py times them in a browser."""
    for name, path in catalogue.notebooks().items():
        for explorer in explorers_of(path):
            slowest = (0, "")
            for key, control in explorer.controls.items():
                start = control.value
                for end in ends(control):
                    seconds, _ = timed(lambda c=control, value=end: setattr(c, "value", value))
                    slowest = max(slowest, (seconds, f"{key} = {end}"))
                control.value = start
            job = f"{name}, {explorer.drawing.file_name}"
            report(f"{job}, at its defaults", timed(explorer.redraw, 3)[0], 0.4)
            if any(setting.kind == "seed" for setting in explorer.settings.values()):
                report("    drawn again, at its most studies", _drawn_again(explorer), 0.2)
            report(f"    at its slowest end, {slowest[1]}", slowest[0], 2)


def commands():
    report("gtlib --help", timed(lambda: subprocess.check_output([*GTLIB, "--help"]), 5)[0], 0.3)
    for name in catalogue.notebooks():
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = watch("build", name, "--no-paper", "--out", folder)
        report(f"gtlib build {name} --no-paper", seconds, 15)


def build():
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as folder:
        environment = unpack_release(RELEASES[-1], old)
        # An installed release has its bytecode, as this checkout has.
        compileall.compile_dir(old, quiet=1)
        released, _ = watch("build", cwd=old, env=environment)
        seconds, memory = watch("build", "--out", folder)
    job = f"gtlib build, {seconds / released:.2f} × the {released:.3g} s of {RELEASES[-1]}"
    report(job, seconds, 1.3 * released, megabytes=memory, memory_goal=1000)


def sliders():
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = watch("build", "--sliders", "--out", folder)
        files = [path for path in Path(folder).rglob("*") if path.is_file()]
        megabytes = sum(path.stat().st_size for path in files) / 1e6
    pictures = sum(path.parent.name == "sliders" for path in files)
    job = f"gtlib build --sliders, {pictures:,} pictures; its time and its size on disk"
    report(job, seconds, 300, megabytes=megabytes, memory_goal=100)


JOBS = [explorers, commands, build, sliders]
