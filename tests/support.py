"""Helpers that several test modules and the benchmark share."""

import ast
import contextlib
import functools
import io
import os
import shutil
import socket
import subprocess
import tarfile
import time
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from gtlib import Assay, Pools

ROOT = Path(__file__).parents[1]
RELEASES = ["802bdb5", "f686cbd"]


def reference(name):
    return pd.read_csv(ROOT / f"tests/data/reference_{name}.csv", dtype=str, keep_default_na=False)


def pools_from(size, tested, positive):
    size, tested, positive = ([*map(int, text.split())] for text in (size, tested, positive))
    return Pools(size, tested=tested, positive=positive)


@st.composite
def any_pools(draw, largest=100_000, most=12):
    sizes = st.integers(1, min(60, largest)) | st.integers(1, largest)
    size = draw(st.lists(sizes, min_size=1, max_size=4))
    tested = [draw(st.integers(1, most)) for _ in size]
    return Pools(size, tested=tested, positive=[draw(st.integers(0, n)) for n in tested])


accuracies = st.sampled_from([1.0, 0.99, 0.9, 0.7])
any_assay = st.builds(Assay, accuracies, accuracies)


def by_definition(pools, p, assay=None):
    """Log-likelihood, score, information, bias and skewness, written plainly in p."""
    assay = assay or Assay()
    m, n, x = (np.array(column)[:, None] for column in (pools.size, pools.tested, pools.positive))
    q, contrast = 1 - np.atleast_1d(p), assay.sensitivity + assay.specificity - 1
    yes, no = assay.sensitivity - contrast * q**m, 1 - assay.sensitivity + contrast * q**m
    slope = contrast * m * q ** (m - 1)
    v = n * slope**2 / (yes * no)
    information = v.sum(0)
    return {
        "log_likelihood": (x * np.log(yes) + (n - x) * np.log(no)).sum(0),
        "score": (slope * (x / yes - (n - x) / no)).sum(0),
        "information": information,
        "bias": ((m - 1) * v).sum(0) / (2 * q * information**2),
        "skewness": (v * slope * (no - yes) / (yes * no)).sum(0) / information**1.5,
    }


def run_cells(path, parameters=(), paper=False, namespace=None):
    """Run a notebook in this process, and give what each cell ends in as it comes."""
    from gtlib.publish import catalogue

    namespace = {} if namespace is None else namespace
    for cell in catalogue.read(path, paper).cells:
        if cell.cell_type == "code":
            tree = ast.parse(cell.source)
            if isinstance(last := tree.body[-1], ast.Expr):
                tree.body[-1] = ast.Assign([ast.Name("_shown", ast.Store())], last.value)
            with contextlib.redirect_stdout(io.StringIO()):
                exec(compile(ast.fix_missing_locations(tree), path.name, "exec"), namespace)
            if catalogue.tagged(cell, "parameters"):
                namespace.update(parameters)
            yield namespace.pop("_shown", None)


@functools.cache
def namespace_of(name):
    """The names that a notebook defines, up to its first explorer."""
    from gtlib.notebook import Explorer
    from gtlib.publish import catalogue

    namespace = {}
    for shown in run_cells(catalogue.notebooks()[name], namespace=namespace):
        if isinstance(shown, Explorer):
            return namespace


def explorers_of(path):
    """Run a notebook here, without its paper's part, and give its explorers."""
    from gtlib.notebook import Explorer

    return [shown for shown in run_cells(path) if isinstance(shown, Explorer)]


def ends(control):
    """The extreme values of a slider or menu; a text box has none."""
    options = getattr(control, "options", ())
    values = [o[1] if isinstance(o, tuple) else o for o in (*options[:1], *options[-1:])]
    return [(value,) for value in values] if isinstance(control.value, tuple) else values


@contextlib.contextmanager
def lab_server(program, folder, environment=(), options=()):
    """Run `gtlib lab` from `folder`, on this machine only. Give its address and token."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    private = folder / ".jupyter"
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    token, address = os.urandom(12).hex(), f"http://127.0.0.1:{port}"
    options = [
        *options,
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        *("--expose-app-in-browser", f"--IdentityProvider.token=t{token}"),
        # No news, update or extension look-ups.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = {**os.environ, **dict.fromkeys(homes, str(private)), **dict(environment)}
    server = subprocess.Popen([*program, "lab", *options], cwd=folder, env=environment)
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            assert server.poll() is None, "JupyterLab stopped"
            with contextlib.suppress(OSError), direct.open(f"{address}/lab?token=t{token}"):
                break
            time.sleep(0.1)
        else:
            pytest.fail("JupyterLab did not answer")
        yield address, f"t{token}"
    finally:
        server.terminate()
        server.wait(60)


@contextlib.contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("browser tests need chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in quiet)]
        yield playwright.chromium.launch(executable_path=path, args=flags)


def unpack_release(commit, folder):
    """Put the files of a release in `folder`. Give the environment that runs them."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the project's git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return {**os.environ, "PYTHONPATH": str(folder)}
