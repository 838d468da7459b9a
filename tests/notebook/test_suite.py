"""What every notebook promises: live controls, true prompts, and a ledger that can fail."""

import functools
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ends, explorers_of, namespace_of, run_cells

from gtlib.checks import InputError
from gtlib.notebook import Explorer, Ledger, Prompt, controls
from gtlib.notebook.drawing import Drawing
from gtlib.notebook.style import GUIDE
from gtlib.publish import catalogue, parameters
from gtlib.publish.summary import Summary
from gtlib.report_format import PAGE_MIME, WIDGET_MIME

NOTEBOOKS = catalogue.notebooks()
PAPERS = ["adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]
LESSONS = ["start_here", *PAPERS]
# The parameters of your_data describe a file, and are tested with files.
DRAWN_FROM_PARAMETERS = [name for name in NOTEBOOKS if name != "your_data"]
each_notebook = pytest.mark.parametrize("name", NOTEBOOKS)


# The controls that each explorer's first prompt names.
firsts = {}


@functools.cache
def explorers(name):
    complete = Explorer._completed

    def noted(self, prompts):
        firsts[self] = prompts and prompts[0].settings.keys()
        return complete(self, prompts)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Explorer, "_completed", noted)
        return explorers_of(NOTEBOOKS[name])


def about(name):
    """A notebook's CLAIMS, and the CHANGES to try for any parameter that a nudge does not suit."""
    return runpy.run_path(str(Path(__file__).parent / "claims" / f"{name}.py"))


def plotted(view):
    """The numbers alone, without the words that may repeat the settings."""
    return view.numbers.filter(["x", "y", "low", "high", "value"]).to_csv()


class Seen:
    """What an explorer shows at this moment."""

    def __init__(self, explorer):
        self.sentence, self.values = explorer.sentence, explorer.values
        self.numbers = explorer.view.numbers

    def curve(self, series, panel=1):
        rows = self.numbers[(self.numbers.series == series) & (self.numbers.panel == panel)]
        if rows.empty:
            raise KeyError(f"panel {panel} has no {series!r}: {set(self.numbers.series)}")
        rows = rows[rows.y.notna()] if rows.y.notna().any() else rows
        return rows.x.infer_objects().to_numpy(), rows.y.infer_objects().to_numpy()


def figures(name, given=()):
    """The name and numbers of each of the reader's figures, as the notebook comes to it."""
    drawn, draw = [], Drawing.at

    def recorded(self, settings):
        view = draw(self, settings)
        drawn.append((self.file_name, plotted(view)))
        return view

    cells = run_cells(NOTEBOOKS[name], given)
    while True:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Drawing, "at", recorded)
            if next(cells, cells) is cells:
                return
        yield from drawn
        drawn.clear()


@each_notebook
def test_every_prompt_says_what_is_true(name):
    claims, used = about(name)["CLAIMS"], []

    def holds(claim, seen):
        try:
            return bool(claim(seen))
        except (LookupError, ValueError, TypeError, AttributeError):
            return False

    for explorer in explorers(name):
        if name == "your_data" and not explorer.prompts:
            continue
        assert len(explorer.prompts) >= 2
        views = [Seen(explorer)]
        for button, prompt in zip(explorer.buttons, explorer.prompts, strict=True):
            button.click()
            assert (explorer.values, explorer.refused) == (prompt.settings, False)
            views.append(Seen(explorer))
        explorer.reset()
        for prompt, seen in zip(explorer.prompts, views[1:], strict=True):
            [opening] = [opening for opening in claims if prompt.sentence.startswith(opening)]
            used.append(opening)
            assert claims[opening](seen), (prompt.sentence, seen.sentence)
            assert not all(holds(claims[opening], view) for view in views), f"{opening}: always"
    assert sorted(used) == sorted(claims)


@each_notebook
def test_the_first_prompt_names_every_control(name):
    # Otherwise a reader's parameters could make its sentence false.
    for explorer in explorers(name):
        assert not explorer.prompts or firsts[explorer] == explorer.controls.keys()


def computed(view, echoes):
    """What a view plots, and the numbers in its sentence that are not among the `echoes`."""
    lines = [line for ax in view.figure.axes for line in ax.lines]
    guides = [line.get_xydata().tolist() for line in lines if line.get_gid() == GUIDE]
    said = re.findall(r"\d[\d,]*\.?\d*(?:e-?\d+)?", view.sentence)
    numbers = [float(number.replace(",", "")) for number in said]
    return plotted(view), guides, [n for n in numbers if not np.isclose(n, echoes).any()]


def farthest_drawn(explorer, settings, key, end):
    """The view with one control at its `end`, or as near to it as is not refused."""
    value, stops = settings[key], getattr(explorer.controls[key], "stops", ())
    on_the_way = [stop for stop in stops if min(value, end) < stop < max(value, end)]
    for stop in [end, *sorted(on_the_way, key=lambda stop: abs(stop - end))]:
        view = explorer.drawing.at(settings | {key: stop})
        if view.figure is not None:
            assert not re.search(r"\b(nan|inf)\b", view.sentence), (key, stop)
            return view
    return None


def moving_changes_a_number(explorer, settings, key, end):
    moved = farthest_drawn(explorer, settings, key, end)
    if moved is None:
        return False
    values = [v for v in (settings[key], moved.settings[key]) if isinstance(v, int | float)]
    echoes = [value * scale for value in values for scale in (1, 100)]
    return computed(moved, echoes) != computed(explorer.drawing.at(settings), echoes)


def dead_ends(explorer):
    """The controls' ends that change nothing, from the opening settings or from any prompt's."""
    starts = [explorer.values, *(prompt.settings for prompt in explorer.prompts)]
    return [
        (explorer.drawing.file_name, key, end)
        for key, control in explorer.controls.items()
        for end in set(ends(control)) - {control.value}
        if not any(moving_changes_a_number(explorer, start, key, end) for start in starts)
    ]


def test_a_refusal_or_an_echo_is_not_doing_something(unpainted):
    def draw(ax, live, echoed, refused):
        if refused != 2:
            raise InputError("refused must be 2")
        ax.plot([0, 1], [0, live])
        ax.set_title(f"echoed = {echoed}")
        return f"You chose {echoed}."

    sliders = {key: controls.whole(key, 2, 1, 3) for key in ("live", "echoed", "refused")}
    explorer = Explorer(draw, "A line", 1, prompts=[Prompt("Move it", live=3)], **sliders)
    dead = {(key, end) for _, key, end in dead_ends(explorer)}
    assert dead == {("echoed", 1), ("echoed", 3), ("refused", 1), ("refused", 3)}


@each_notebook
def test_every_control_does_something_at_both_ends(name, unpainted):
    assert explorers(name)
    assert not any(explorer.refused for explorer in explorers(name))
    assert [end for e in explorers(name) if e.prompts for end in dead_ends(e)] == []
    if name in PAPERS:
        keys = {key for explorer in explorers(name) for key in explorer.controls}
        assert {"p", "p0", "lam", "N"} <= keys & parameters.defaults(NOTEBOOKS[name]).keys()


@each_notebook
def test_explorers_name_key_controls_and_prompts_keep_their_outcomes_back(name):
    for explorer in explorers(name):
        assert explorer.key_controls or not explorer.prompts, explorer.drawing.file_name
        assert [prompt.sentence for prompt in explorer.prompts if not prompt.outcome] == []


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_opens_on_a_simulated_study_that_agrees_with_the_exact_sums(name):
    first = explorers(name)[0]
    assert first.values["studies"] == 1
    assert ends(first.controls["studies"]) == [1, 1000]
    assert "seed" in first.controls
    about(name)["check_simulation"](namespace_of(name))


@each_notebook
def test_each_exercise_has_a_hint(name):
    shown = catalogue.outputs(catalogue.read(NOTEBOOKS[name]))
    folds = "".join(output.get("data", {}).get("text/markdown", "") for output in shown)
    solutions = folds.count("<summary>Solution")
    assert folds.count("<summary>Hint") == solutions
    assert solutions >= 3 or name not in LESSONS


def nudges(key, value, name):
    menus = [e.controls[key] for e in explorers(name) if key in e.controls]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + max(1, value // 3), value - 1, value // 10]
    if isinstance(value, float):
        return [0.8 * value or 0.1, 1.2 * value]
    if isinstance(value, list):
        return [[*value[:-1], value[-1] + 1]]
    return [3] if value is None else [end for menu in menus for end in ends(menu) if end != value]


@pytest.mark.parametrize("name", DRAWN_FROM_PARAMETERS)
def test_each_parameter_changes_one_of_the_readers_figures(name, unpainted):
    found = [*figures(name)]
    usual, changes = dict(found), about(name).get("CHANGES", {})
    assert len(usual) == len(found), "two figures share a name"

    def changed(key, value):
        try:
            return any(usual[figure] != numbers for figure, numbers in figures(name, {key: value}))
        except InputError:
            return False

    given = parameters.defaults(NOTEBOOKS[name])
    assert given.pop("output") == ""
    for key, value in given.items():
        others = [changes[key]] if key in changes else nudges(key, value, name)
        assert any(changed(key, other) for other in others), key


@each_notebook
def test_the_kept_line_rebuilds_the_picture(name, unpainted):
    for explorer in explorers(name):
        for prompt in explorer.prompts[-1:]:
            words = shlex.split(explorer.command(prompt.settings))
            assert words[:4] == ["gtlib", "build", name, "--no-paper"]
            pairs = [*zip(words[5::3], words[6::3], strict=True)]
            given = parameters.assign(pairs, {name: NOTEBOOKS[name]})[name]
            parameters.check_limits(NOTEBOOKS[name], given)
            rebuilt = dict(figures(name, given))[explorer.drawing.file_name]
            assert rebuilt == plotted(explorer.drawing.at(prompt.settings)), words


@pytest.mark.parametrize("name", PAPERS)
def test_a_library_30_percent_off_would_lose_every_reassuring_row(name, unpainted, monkeypatch):
    rows, compare = [], Ledger.compare

    def shifted_too(self, item, case, printed, computed, **evidence):
        off = [compare(Ledger(), item, case, printed, computed * f, **evidence) for f in (1.3, 0.7)]
        rows.append((item, case, compare(self, item, case, printed, computed, **evidence), *off))
        return rows[-1][2]

    monkeypatch.setattr(Ledger, "compare", shifted_too)
    for _ in run_cells(NOTEBOOKS[name], paper=True):
        pass
    table = pd.DataFrame(rows, columns=["item", "case", "status", "high", "low"])
    assert len(table) > 50
    reassuring = table[["status", "high", "low"]].isin(["explained", "within-noise"])
    stayed = table[reassuring.status & (reassuring.high | reassuring.low)]
    assert stayed.empty, stayed.to_string()
    assert "explained" not in {*table.high, *table.low}


@each_notebook
def test_committed_notebooks_are_executed_and_clean(name):
    # nbval passes a notebook whose outputs were cleared.
    notebook = catalogue.read(NOTEBOOKS[name])
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = catalogue.outputs(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in shown)
    assert not [o for o in shown if o.get("name") == "stderr"]
    assert not [o for o in shown if {WIDGET_MIME, PAGE_MIME} & o.get("data", {}).keys()]
    assert NOTEBOOKS[name].stat().st_size < 1_000_000


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_notebook_keeps_the_outline(name):
    cells = catalogue.read(NOTEBOOKS[name]).cells
    assert Summary.of(name, catalogue.read(NOTEBOOKS[name])).authors
    in_paper = [catalogue.tagged(cell, "paper") for cell in cells]
    assert in_paper == sorted(in_paper)
    assert re.match(r"## The \w+'s conclusions", cells[in_paper.index(True)].source)
    code = [cell for cell in cells if cell.cell_type == "code"]
    visible = [cell for cell in code if not catalogue.folded(cell)]
    assert np.median([len(cell.source.splitlines()) for cell in visible]) <= 10
    assert sum(len(re.findall(r"\bsolution\(", cell.source)) for cell in code) >= 4
