"""What each release offered keeps working. data/released_COMMIT.json lists it."""

import functools
import inspect
import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from support import RELEASES, ROOT, run_cells, unpack_release

from gtlib import Pools, choose_design, cli, difference, estimate, likelihood_test, positive_pools
from gtlib.designs.fixed import FixedDesign
from gtlib.notebook import Explorer
from gtlib.publish import catalogue, folders, parameters

RELEASED = {
    commit: json.loads((ROOT / f"tests/data/released_{commit}.json").read_text("utf-8"))
    for commit in RELEASES
}


def each_released(kind):
    cases = [(commit, name) for commit in RELEASES for name in RELEASED[commit][kind]]
    return pytest.mark.parametrize(("commit", "name"), cases)


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """Each release's folder, and the environment that runs it."""
    folders = {commit: tmp_path_factory.mktemp(commit) for commit in RELEASES}
    return {commit: (path, unpack_release(commit, path)) for commit, path in folders.items()}


def run_release(release, *arguments):
    folder, environment = release
    command = [sys.executable, "-m", "gtlib", *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment)


@pytest.mark.parametrize("commit", RELEASES)
def test_names_and_signatures(commit):
    for name, old in RELEASED[commit]["names"].items():
        module, path = name.split(":")
        parts = path.split(".")
        found = functools.reduce(getattr, parts, __import__(module, fromlist=parts[:1]))
        if old is None:
            continue
        signature = inspect.signature(found)
        defaults = dict(argument.partition("=")[::2] for argument in old if argument != "*")
        positional = [*defaults][: old.index("*") if "*" in old else None]
        # Each argument is taken by its place and by its name, and no new one is needed.
        bound = signature.bind_partial(*positional).arguments
        assert bound == dict(zip(positional, positional, strict=True)), name
        signature.bind(**defaults)
        signature.bind(**{key: key for key, default in defaults.items() if not default})
        for key, default in defaults.items():
            if default and key in signature.parameters:
                assert repr(signature.parameters[key].default) == default, (name, key)


def test_results_keep_their_attributes():
    pools = Pools(10, tested=5, positive=2)
    results = {
        "p note interval": estimate(pools),
        "p interval": difference(pools, pools),
        "statistic pvalue": likelihood_test(pools, 0.1),
        "pmf cumulants skewness kurtosis": positive_pools([5, 10], 0.1),
        "best options unavailable": choose_design(0.01, 0.02, 20, 25),
        "mean bias variance mse expected_tests expected_individuals cost": FixedDesign(
            5, 5
        ).performance(0.1),
    }
    for names, result in results.items():
        assert [name for name in names.split() if not hasattr(result, name)] == []


@each_released("flags")
def test_flags(commit, name, capsys):
    with pytest.raises(SystemExit):
        cli.main([name, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(RELEASED[commit]["flags"][name]) <= set(words)


@each_released("parameters")
def test_notebook_parameters(commit, name):
    then = RELEASED[commit]["parameters"][name]
    now = parameters.defaults(catalogue.notebooks()[name])
    assert {key: now.get(key, "gone") for key in then} == then


def test_the_columns_that_estimate_writes(command):
    file = [ROOT / "gtlib/field/simulated_season.csv", "--by", "zone", "--format", "csv"]
    columns = "zone,pools,positive,individuals,estimate,low,high,note"
    assert command("estimate", *file)[1].startswith(f"{columns}\n")
    index = "effort,abundance,vector_index,vector_low,vector_high"
    assert command("estimate", *file, "--effort", "trap_nights")[1].startswith(
        f"{columns},{index}\n"
    )


@pytest.mark.parametrize("commit", RELEASES)
def test_estimate_writes_the_csv_that_a_release_wrote(releases, commit, command):
    file = ROOT / "gtlib/field/simulated_season.csv"
    arguments = ["estimate", file, "--by", "zone", "week", "--format", "csv"]
    then = run_release(releases[commit], *arguments)
    now = command(*arguments)[1].encode()
    assert now.splitlines()[0] == then.splitlines()[0]
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(now)), pd.read_csv(io.BytesIO(then)))


@each_released("parameters")
def test_a_users_copy_of_a_notebook_runs(releases, commit, name, unpainted):
    [path] = (releases[commit][0] / "notebooks").glob(f"*_{name}.ipynb")
    explorers = [shown for shown in run_cells(path, paper=True) if isinstance(shown, Explorer)]
    assert explorers
    assert not [explorer.sentence for explorer in explorers if explorer.refused]


def test_a_report_with_no_list_of_files_keeps_its_owners_and_loses_our_stale_ones(
    releases, command, tmp_path
):
    run_release(releases["802bdb5"], "build", "start_here", "--out", tmp_path)
    report = tmp_path / "start_here"
    assert folders.files_in(report / "figures") == ["pools.pdf", "pools.png"]
    mine = {"notes.txt": b"mine", "figures/pools edited.png": b"a", "tables/mine.csv": b"b"}
    for name, content in mine.items():
        (report / name).parent.mkdir(exist_ok=True)
        (report / name).write_bytes(content)
    later = (report / "index.html").stat().st_mtime + 3600
    os.utime(report / "start_here.ipynb", (later, later))

    assert command("build", "start_here", "--out", tmp_path)[0] == 0
    assert {name: (report / name).read_bytes() for name in mine} == mine
    assert not list(report.glob("figures/pools.*"))
    assert [path.name for path in report.rglob("*kept*")] == ["start_here (kept).ipynb"]


def test_a_report_with_a_list_of_files_keeps_its_owners_and_its_addresses(
    releases, command, tmp_path
):
    run_release(releases["f686cbd"], "build", "start_here", "threshold", "--out", tmp_path)
    report, other = tmp_path / "start_here", tmp_path / "threshold"
    addresses = [path for path in report.rglob("*") if path.is_file()]
    untouched = {path: path.read_bytes() for path in other.rglob("*") if path.is_file()}
    (report / "notes.txt").write_bytes(b"mine")
    (report / "figures/yours_pools.png").write_bytes(b"edited")

    assert command("build", "start_here", "--out", tmp_path)[0] == 0
    assert (report / "notes.txt").read_bytes() == b"mine"
    assert [path.read_bytes() for path in report.rglob("*kept*")] == [b"edited"]
    assert [path for path in addresses if not path.exists()] == []
    assert {path: path.read_bytes() for path in untouched} == untouched
    assert "threshold/index.html" in (tmp_path / "index.html").read_text("utf-8")


def test_a_report_has_the_figures_and_tables_of_the_last_release(releases):
    for name, path in catalogue.notebooks().items():
        then = catalogue.read(releases["f686cbd"][0] / "notebooks" / path.name)
        assert saved_names(then) - saved_names(catalogue.read(path)) == set(), name


def saved_names(notebook):
    outputs = catalogue.outputs(notebook)
    return {output.get("metadata", {}).get("gtlib", {}).get("name") for output in outputs}
