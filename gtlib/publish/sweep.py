"""`gtlib build NAME --sweep KEY VALUE...`: one notebook at several values, side by side."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gtlib.checks import InputError
from gtlib.publish import catalogue, folders, pages, parameters, reports
from gtlib.publish.execute import Run

MOST_VALUES = 50


def sweep(
    names: Sequence[str],
    pairs: Sequence[Sequence[Any]],
    out: Path | None,
    key: str,
    texts: Sequence[str],
    figures: Mapping[str, Any],
) -> bool:
    """Build one notebook at each of several values, and a page that compares the figures.

    Parameters
    ----------
    names : sequence of str
        The one notebook to build.
    pairs : sequence of (str, str)
        The keys and typed values of parameters that stay the same.
    out : Path or None
        The folder. By default it is reports/custom/NAME-by-KEY.
    key : str
        The parameter to vary.
    texts : sequence of str
        Its values as they were typed, 50 at most.
    figures : mapping
        The figures' "dpi" and "formats", and whether to draw pictures for "sliders".

    Returns
    -------
    bool
        Whether the notebook ran to its end at every value.
    """
    notebooks = catalogue.notebooks(names)
    if len(notebooks) != 1:
        raise InputError("--sweep takes one notebook, as in: gtlib build adaptive --sweep N 20 40")
    if not 1 <= len(texts) <= MOST_VALUES:
        raise InputError(f"--sweep {key} takes 1 to {MOST_VALUES} values, not {len(texts)}")
    [(name, path)] = notebooks.items()
    settings: dict[str, dict[str, Any]] = {}
    for text in texts:
        chosen = parameters.assign([*pairs, (key, text)], notebooks)[name]
        parameters.check_limits(path, chosen)
        if chosen not in settings.values():
            label = re.sub(r"[^\w.,+-]+", "_", text).strip("._")[-60:]
            part = f"{key}={label}"
            # Some file systems take two names for one if they differ only in case.
            if part.casefold() in map(str.casefold, settings):
                part += f"~{len(settings)}"
            settings[part] = chosen

    folder = _destination(out, f"{name}-by-{key}")
    with folders.claimed(folder) as scratch:
        folders.refuse_to_overwrite(folder / "index.html", *(folder / part for part in settings))
        runs = {
            part: Run(path, scratch / part, chosen, False, figures)
            for part, chosen in settings.items()
        }
        built = reports.run_and_publish(runs, folder)
        if built:
            versions = [(part, settings[part][key], built.get(part)) for part in settings]
            reports.write_index(folder, pages.sweep_page(name, key, versions))
    return len(built) == len(runs)


def _destination(out: Path | None, title: str) -> Path:
    """`out`, unless its front page is that of other reports or of another sweep."""
    if out is None:
        return reports.DEFAULT_FOLDER / reports.CUSTOM / title
    page = out / "index.html"
    taken = folders.is_ours(page) and f'data-sweep="{title}"'.encode() not in page.read_bytes()
    return out / title if taken else out
