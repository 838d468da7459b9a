"""Set each printed number beside the computed one, and let code decide whether they agree."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from gtlib import checks
from gtlib.checks import InputError
from gtlib.notebook.outputs import say, table_html
from gtlib.notebook.saving import report_path, save_table
from gtlib.report_format import KINDS, LEDGER_MIME, STATUSES

# One bar for every paper. By chance alone, about 3 simulated cells in 1,000 fall outside it.
STANDARD_ERRORS = 3
# A band that would also pass a value this many times ours has checked nothing.
OFF = 1.3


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
    """A suspected `cause`, the `value` that a re-enactment gives with it, and its value `without`.

    `within` is how near `value` must come to the printed number, where the notebook states a bar
    other than the match's. `agree` is how near, relatively, `without` must come to the library's.
    """

    cause: str
    value: float
    within: float = 0.0
    without: float = math.nan
    agree: float = 1e-6

    def undone_gives(self, computed: float) -> bool:
        return math.isclose(
            self.without, computed, rel_tol=checks.number("agree", self.agree, 0, 0.05)
        )


def _nearest(slips: Sequence[Slip], printed: float, fitting: Sequence[Slip]) -> str:
    """Why no slip explains a number."""
    if fitting:
        slip = fitting[0]
        undone = (
            "was not run" if math.isnan(slip.without) else f"gives {slip.without:.6g}, not ours"
        )
        return f"{slip.cause} gives {slip.value:.6g}, but the same code without it {undone}"
    tried = [slip for slip in slips if math.isfinite(slip.value)]
    if not tried:
        return ""
    slip = min(tried, key=lambda slip: abs(slip.value - printed))
    gap = f", {100 * abs(slip.value / printed - 1):.3g}% off" if printed else ""
    return f"{slip.cause} comes nearest, with {slip.value:.6g}{gap}"


class Ledger:
    """The printed numbers of one paper, and the conclusions and findings they lead to."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], tuple[Any, ...]] = {}
        self._conclusions: dict[str, dict[str, str]] = {}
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
        unreadable: str = "",
    ) -> str:
        """Record one number, and return its status.

        `error` is the standard error of the paper's simulation. If the number differs, `slips` are
        tried in turn. `note` goes with a number that stays unexplained.

        `unreadable` says how our copy is damaged at this number, which is then not compared at all.
        `damage` is its older form, kept for released notebooks. It applies only to a number that
        differs, so it would also excuse a fault of ours.
        """
        if unreadable:
            return self._record(item, case, printed, computed, "unreadable", unreadable)
        rounding = _rounding(printed)
        if rounding is None:
            reading = f"our copy reads {printed!r}" if printed else "missing from our copy"
            return self._record(item, case, "", computed, "unreadable", reading)
        value, tolerance = float(printed), rounding + STANDARD_ERRORS * error
        noise = f"standard error {error:.2g}" if error else ""
        fitting = [slip for slip in slips if abs(value - slip.value) <= max(tolerance, slip.within)]
        proven = [slip for slip in fitting if slip.undone_gives(computed)]
        if abs(value - computed) <= rounding:
            verdict = "match", ""
        elif abs(value - computed) <= tolerance:
            blind = any(abs(value - off) <= tolerance for off in (computed * OFF, computed / OFF))
            verdict = "inconclusive" if blind else "within-noise", noise
        elif proven:
            verdict = "explained", f"{proven[0].cause} gives {proven[0].value:.6g}"
        elif damage:
            verdict = "unreadable", damage
        else:
            reasons = note, _nearest(slips, value, fitting), noise
            verdict = "unexplained", "; ".join(filter(None, reasons))
        return self._record(item, case, printed, computed, *verdict)

    def compare_words(
        self,
        item: str,
        case: str,
        printed: str,
        computed: str,
        *,
        slips: Mapping[str, tuple[str, str] | str] | None = None,
        note: str = "",
    ) -> str:
        """Record a verdict that the paper gives in words, and return its status.

        `slips` maps each suspected cause to a re-enactment's verdicts with it and without it.
        """
        causes = [cause for cause, both in (slips or {}).items() if both == (printed, computed)]
        if printed == computed:
            verdict = "match", ""
        else:
            verdict = (
                ("explained", f"follows from {causes[0]}") if causes else ("unexplained", note)
            )
        return self._record(item, case, printed, computed, *verdict)

    def _record(
        self, item: str, case: str, printed: str, value: Any, status: str, note: str
    ) -> str:
        # Keyed, so that running a cell again does not count its numbers twice.
        self._rows[item, case] = (item, case, printed, value, status, note)
        return status

    def conclusion(self, claim: str, holds: ArrayLike, evidence: str) -> None:
        """Show whether one of the paper's main conclusions holds: in every case, some or none."""
        cases = np.asarray(holds)
        if cases.dtype != bool or not cases.size:
            raise InputError(f"holds must be one or more booleans, not {holds!r:.60}")
        verdict = "holds" if cases.all() else "holds in part" if cases.any() else "does not hold"
        claim = claim.removesuffix(".")
        self._conclusions[claim] = {"claim": claim, "verdict": verdict, "evidence": evidence}
        say(f"**{verdict.capitalize()}:** *{claim}.* {evidence}")

    def finding(self, title: str, consequence: str, text: str, stands: str = "") -> None:
        """Show a finding here, and on the front page. `stands` is what it leaves of the paper."""
        checks.choice("consequence", consequence, KINDS)
        if stands:
            text += f" *What stands:* {stands}"
        self._findings[title] = {"title": title, "consequence": consequence, "text": text}
        say(f"**{title}** ({consequence}). {text}")

    @property
    def table(self) -> pd.DataFrame:
        columns = ["item", "case", "published", "computed", "status", "note"]
        return pd.DataFrame(list(self._rows.values()), columns=columns)

    def show(self) -> None:
        """Show the counts, and save ledger.csv and its copy for spreadsheets, tables/ledger.csv.

        Call it after the last comparison and finding.
        """
        table = self.table
        if path := report_path("ledger.csv"):
            # For programs: a byte-order mark would become part of the first column's name.
            table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")
        save_table(table, "ledger")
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
            LEDGER_MIME: {
                "conclusions": list(self._conclusions.values()),
                "counts": totals,
                "findings": list(self._findings.values()),
            },
        }
        display(bundle, raw=True)
