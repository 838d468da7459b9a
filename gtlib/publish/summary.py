"""What the front page and the scoreboard say of an executed notebook."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from nbformat import NotebookNode

from gtlib.publish import catalogue
from gtlib.report_format import KINDS, LEDGER_MIME, STATUSES

# Markdown that explains the terms which the conclusions and slips use without explaining them.
PREFACE = (files("gtlib.publish") / "templates" / "preface.md").read_text(encoding="utf-8")
COUNTING = """\
We set each paper's printed numbers beside our own, and a program gives each pair a *status*. The
counts include a few checks of one of our formulas against another."""
# The smaller kinds of finding stay in each paper's own report.
_SLIPS_THAT_MATTER = ("changes a conclusion", "changes numbers")


def pictures(notebook: NotebookNode) -> dict[str, dict[str, Any]]:
    """A notebook's named pictures: what each says of itself, and its light `png` in base 64."""
    found = {}
    for output in catalogue.outputs(notebook):
        about = catalogue.about(output)
        if "name" in about and "image/png" in output.data:
            found[about["name"]] = about | {"png": output.data["image/png"]}
    return found


@dataclass(frozen=True)
class Summary:
    name: str
    title: str
    question: str
    authors: str
    cover: dict[str, Any] | None
    conclusions: list[dict[str, str]]
    counts: dict[str, int]
    findings: list[dict[str, str]]
    parameters: dict[str, Any]
    paper: bool

    @classmethod
    def of(cls, name: str, notebook: NotebookNode) -> "Summary":
        """A notebook opens with its title and its question, and later cites **authors (year)**."""
        title, question = f"{notebook.cells[0].source}\n\n".split("\n\n")[:2]
        prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        authors = re.search(r"\*\*([^*]+\(\d{4}\))\*\*", prose)
        ledger: Any = {}
        for output in catalogue.outputs(notebook):
            ledger = output.get("data", {}).get(LEDGER_MIME, ledger)
        counts, built = ledger.get("counts", {}), notebook.metadata.get("gtlib", {})
        return cls(
            name=name,
            title=title.lstrip("# "),
            question=" ".join(question.strip("*").split()),
            authors=" ".join(authors[1].split()) if authors else "",
            cover=next((about for about in pictures(notebook).values() if about["cover"]), None),
            conclusions=ledger.get("conclusions", []),
            counts={status: counts[status] for status in STATUSES if status in counts},
            findings=ledger.get("findings", []),
            parameters=built.get("parameters", {}),
            paper=built.get("paper", True),
        )

    @property
    def custom(self) -> bool:
        return bool(self.parameters) or not self.paper


def ranked_findings(
    summaries: Iterable[Summary],
) -> dict[str, list[tuple[Summary, dict[str, str]]]]:
    """The slips that change something, under their headings, most consequential first."""
    groups: dict[str, list[tuple[Summary, dict[str, str]]]] = {}
    everything = [(summary, finding) for summary in summaries for finding in summary.findings]
    for kind in _SLIPS_THAT_MATTER:
        for summary, finding in everything:
            if finding["consequence"] == kind:
                groups.setdefault(KINDS[kind], []).append((summary, finding))
    return groups


def scoreboard(summaries: list[Summary]) -> str:
    """The front page's conclusions, counts and slips, as Markdown."""
    papers = [summary for summary in summaries if summary.counts]
    lines = [
        "# Scoreboard",
        "",
        "We rebuilt five papers on estimating from pooled tests. This page says which of their",
        "conclusions hold, how their printed numbers compare with ours, and which slips matter.",
        "The smaller findings are in the full reports, which `gtlib build` puts in this folder.",
        "",
        PREFACE,
        "## The papers' conclusions",
    ]
    for summary in papers:
        lines += ["", f"### {summary.authors}: {summary.title} (`{summary.name}`)", ""]
        lines += [
            f"- **{c['verdict'].capitalize()}:** *{c['claim']}.* {c['evidence']}"
            for c in summary.conclusions
        ]
    lines += ["", "## The printed numbers", "", COUNTING, ""]
    lines.append(f"| Notebook | {' | '.join(STATUSES)} |")
    lines.append("|---|" + "--:|" * len(STATUSES))
    for summary in papers:
        counts = " | ".join(f"{summary.counts.get(status, 0):,}" for status in STATUSES)
        lines.append(f"| `{summary.name}` | {counts} |")
    lines += ["", *(f"- `{status}`: {meaning}" for status, meaning in STATUSES.items())]
    for heading, found in ranked_findings(summaries).items():
        lines += ["", f"## {heading}", ""]
        lines += [f"- **{f['title']}** (`{summary.name}`). {f['text']}" for summary, f in found]
    return "\n".join(lines) + "\n"
