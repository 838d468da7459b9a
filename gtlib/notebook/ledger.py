"""Set each printed number beside the computed one, and let code decide whether they agree."""

from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from importlib.resources import files
from typing import Any, NamedTuple

import pandas as pd
from IPython.display import display

from gtlib import checks
from gtlib.notebook.outputs import report_path, say, table_html
from gtlib.report_format import CONSEQUENCES, LEDGER_MIME, STATUSES

# One bar for every paper. By chance alone, about 3 simulated cells in 1,000 fall outside it.
STANDARD_ERRORS = 3


def published(name: str) -> pd.DataFrame:
    """A paper's table, a row for each cell. `printed` is text, since its digits set a tolerance."""
    with (files("gtlib.notebook") / "published" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", dtype={"printed": str}, keep_default_na=False)


def _rounding(printed: str) -> float | None:
    """Half a unit in the last printed digit; None if the text is no number."""
    try:
        exponent = Decimal(printed).as_tuple().exponent
    except InvalidOperation:
        return None
    # The hair of slack lets an exact tie round either way.
    return 0.5 * 10.0**exponent * (1 + 1e-9) if isinstance(exponent, int) else None


class Slip(NamedTuple):
    """A suspected `cause`, and the `value` that comes out when it is put back in.

    `within` is how near that must come, where the notebook states a bar other than the match's.
    """

    cause: str
    value: float
    within: float = 0.0


class Ledger:
    """The printed numbers of one paper, and the findings they lead to."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], tuple[Any, ...]] = {}
        self._findings: dict[str, dict[str, str]] = {}

    def compare(
        self,
        item: str,
        case: str,
        printed: str,
        computed: float,
        *,
        error: float = 0.0,
        slips: Sequence[Slip] = (),
        damage: str = "",
        note: str = "",
    ) -> str:
        """Record one number, and return its status.

        `error` is the standard error of the paper's simulation. If the number differs, `slips` are
        tried in turn, and then `damage`, which is evidence that our copy is at fault. `note` goes
        with a number that stays unexplained.
        """
        rounding = _rounding(printed)
        if rounding is None:
            reading = f"our copy reads {printed!r}" if printed else "missing from our copy"
            return self._record(item, case, "", computed, "unreadable", reading)
        value, tolerance = float(printed), rounding + STANDARD_ERRORS * error
        noise = f"standard error {error:.2g}" if error else ""
        fitting = [slip for slip in slips if abs(value - slip.value) <= max(tolerance, slip.within)]
        if abs(value - computed) <= rounding:
            verdict = "match", ""
        elif abs(value - computed) <= tolerance:
            verdict = "within-noise", noise
        elif fitting:
            verdict = "explained", f"{fitting[0].cause} gives {fitting[0].value:.6g}"
        elif damage:
            verdict = "unreadable", damage
        else:
            verdict = "unexplained", "; ".join(filter(None, (note, noise)))
        return self._record(item, case, printed, computed, *verdict)

    def compare_words(
        self,
        item: str,
        case: str,
        printed: str,
        computed: str,
        *,
        slips: Mapping[str, str] | None = None,
    ) -> str:
        """Record a verdict that the paper gives in words, and return its status.

        `slips` maps each suspected cause to the verdict it leads to.
        """
        causes = [cause for cause, verdict in (slips or {}).items() if verdict == printed]
        if printed == computed:
            verdict = "match", ""
        else:
            verdict = ("explained", f"follows from {causes[0]}") if causes else ("unexplained", "")
        return self._record(item, case, printed, computed, *verdict)

    def _record(
        self, item: str, case: str, printed: str, value: Any, status: str, note: str
    ) -> str:
        # Keyed, so that running a cell again does not count its numbers twice.
        self._rows[item, case] = (item, case, printed, value, status, note)
        return status

    def finding(self, title: str, consequence: str, text: str) -> None:
        """Show a discrepancy here, and list it on the front page."""
        checks.choice("consequence", consequence, CONSEQUENCES)
        self._findings[title] = {"title": title, "consequence": consequence, "text": text}
        say(f"**{title}.** {text}")

    @property
    def table(self) -> pd.DataFrame:
        columns = ["item", "case", "published", "computed", "status", "note"]
        return pd.DataFrame(list(self._rows.values()), columns=columns)

    def show(self) -> None:
        """Show the counts and save ledger.csv. Call it after the last comparison and finding."""
        table = self.table
        if path := report_path("ledger.csv"):
            table.to_csv(path, index=False, lineterminator="\n")
        counts = pd.crosstab(table["item"], table["status"])
        counts = counts.reindex(columns=[status for status in STATUSES if status in counts])
        totals = {status: int(counts[status].sum()) for status in counts}
        key = "; ".join(f"<b>{status}</b>: {STATUSES[status]}" for status in totals)
        page = table_html(
            pd.concat([counts, counts.sum().to_frame("all").T]).reset_index(names="item")
        )
        bundle = {
            "text/html": f"{page}<p><small>{key}.</small></p>",
            "text/plain": ", ".join(f"{total} {status}" for status, total in totals.items()),
            LEDGER_MIME: {"counts": totals, "findings": list(self._findings.values())},
        }
        display(bundle, raw=True)
