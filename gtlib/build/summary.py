"""What the front page and the scoreboard say of an executed notebook."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nbformat import NotebookNode

from gtlib.report_format import CONSEQUENCES, LEDGER_MIME, STATUSES


@dataclass(frozen=True)
class Summary:
    name: str
    title: str
    question: str
    cover: dict[str, Any] | None
    counts: dict[str, int]
    findings: list[dict[str, str]]
    parameters: dict[str, Any]

    @classmethod
    def of(cls, name: str, notebook: NotebookNode) -> "Summary":
        """A notebook opens with its title, and then its question in one paragraph."""
        title, question = f"{notebook.cells[0].source}\n\n".split("\n\n")[:2]
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        about = [output.get("metadata", {}).get("gtlib", {}) for output in outputs]
        ledgers = [out.data[LEDGER_MIME] for out in outputs if LEDGER_MIME in out.get("data", {})]
        counts = ledgers[-1]["counts"] if ledgers else {}
        return cls(
            name=name,
            title=title.lstrip("# "),
            question=" ".join(question.strip("*").split()),
            cover=next((picture for picture in about if picture.get("cover")), None),
            counts={status: counts[status] for status in STATUSES if status in counts},
            findings=ledgers[-1]["findings"] if ledgers else [],
            parameters=notebook.metadata.get("gtlib", {}).get("parameters", {}),
        )


def ranked_findings(
    summaries: Iterable[Summary],
) -> dict[str, list[tuple[Summary, dict[str, str]]]]:
    """The findings under each consequence, most consequential first."""
    everything = [(summary, finding) for summary in summaries for finding in summary.findings]
    groups = {c: [pair for pair in everything if pair[1]["consequence"] == c] for c in CONSEQUENCES}
    return {consequence: found for consequence, found in groups.items() if found}


def scoreboard(summaries: list[Summary]) -> str:
    """The front page's counts and findings, as Markdown."""
    lines = [
        "# Scoreboard",
        "",
        "How the papers' printed numbers compare with gtlib's.",
        "`python -m gtlib.build.refresh` writes this page from the notebooks, and",
        "`gtlib build` puts the full reports in this folder.",
        "",
        f"| Notebook | {' | '.join(STATUSES)} |",
        "|---|" + "--:|" * len(STATUSES),
    ]
    for summary in summaries:
        if summary.counts:
            counts = " | ".join(f"{summary.counts.get(status, 0):,}" for status in STATUSES)
            lines.append(f"| {summary.title} (`{summary.name}`) | {counts} |")
    lines += ["", *(f"- `{status}`: {meaning}" for status, meaning in STATUSES.items())]
    for consequence, found in ranked_findings(summaries).items():
        lines += ["", f"## {consequence.capitalize()}", ""]
        lines += [f"- **{f['title']}** (`{summary.name}`). {f['text']}" for summary, f in found]
    return "\n".join(lines) + "\n"
