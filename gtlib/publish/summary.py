"""What the front page and the scoreboard say of an executed notebook."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nbformat import NotebookNode

from gtlib.publish import catalogue
from gtlib.report_format import KINDS, LEDGER_MIME, STATUSES


def pictures(notebook: NotebookNode) -> dict[str, dict[str, Any]]:
    """A notebook's named pictures: what each says of itself, and its light `png` in base 64."""
    found = {}
    for output in catalogue.outputs(notebook):
        about = output.get("metadata", {}).get("gtlib", {})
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
        """A notebook opens with its title, its question as a paragraph, and **authors (year)**."""
        opening = notebook.cells[0].source
        title, question = f"{opening}\n\n".split("\n\n")[:2]
        authors = re.search(r"\*\*([^*]+\(\d{4}\))\*\*", opening)
        shown = [output.get("data", {}) for output in catalogue.outputs(notebook)]
        ledger: Any = [{}, *(data[LEDGER_MIME] for data in shown if LEDGER_MIME in data)][-1]
        counts, built = ledger.get("counts", {}), notebook.metadata.get("gtlib", {})
        return cls(
            name=name,
            title=title.lstrip("# "),
            question=" ".join(question.strip("*").split()),
            authors=authors[1] if authors else "",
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
    """The findings under each heading, most consequential first."""
    everything = [(summary, finding) for summary in summaries for finding in summary.findings]
    groups = {
        heading: [pair for pair in everything if pair[1]["consequence"] == kind]
        for kind, heading in KINDS.items()
    }
    return {heading: found for heading, found in groups.items() if found}


def scoreboard(summaries: list[Summary]) -> str:
    """The front page's conclusions, counts and findings, as Markdown."""
    papers = [summary for summary in summaries if summary.counts]
    lines = [
        "# Scoreboard",
        "",
        "Which of the papers' conclusions hold, and how their numbers compare with gtlib's.",
        "`python -m gtlib.publish.refresh` writes this page from the notebooks, and",
        "`gtlib build` puts the full reports in this folder.",
        "",
        "## The papers' conclusions",
    ]
    for summary in papers:
        lines += ["", f"### {summary.authors}: {summary.title} (`{summary.name}`)", ""]
        lines += [
            f"- **{c['verdict'].capitalize()}:** *{c['claim']}.* {c['evidence']}"
            for c in summary.conclusions
        ]
    lines += ["", "## The printed numbers", "", f"| Notebook | {' | '.join(STATUSES)} |"]
    lines.append("|---|" + "--:|" * len(STATUSES))
    for summary in papers:
        counts = " | ".join(f"{summary.counts.get(status, 0):,}" for status in STATUSES)
        lines.append(f"| `{summary.name}` | {counts} |")
    lines += ["", *(f"- `{status}`: {meaning}" for status, meaning in STATUSES.items())]
    for heading, found in ranked_findings(summaries).items():
        lines += ["", f"## {heading}", ""]
        lines += [f"- **{f['title']}** (`{summary.name}`). {f['text']}" for summary, f in found]
    return "\n".join(lines) + "\n"
