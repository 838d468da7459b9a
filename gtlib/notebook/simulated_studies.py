"""Draw a simulated study, and the estimates of many such studies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from numpy.typing import ArrayLike

from gtlib.notebook.style import COLOURS, GUIDE, guide, hold, label

_BINS = 30


def draw_pools(
    ax: Axes,
    sizes: ArrayLike,
    positive_members: ArrayLike,
    seed: int,
    tested_positive: ArrayLike | None = None,
    room_for: int = 0,
) -> None:
    """Draw each pool as a column, numbered from 1, with a dot for each positive member.

    `positive_members` counts those in each pool, and `seed` only places their dots. A column is
    orange if it holds a positive member, or wherever `tested_positive` says so. The axis has room
    for at least `room_for` pools.
    """
    sizes, counts = np.broadcast_arrays(sizes, positive_members)
    positive = counts > 0 if tested_positive is None else np.asarray(tested_positive, dtype=bool)
    places, columns = np.arange(1, len(sizes) + 1), max(len(sizes), room_for)
    points = ax.bbox.width * 72 / ax.figure.dpi / columns
    for name, chosen, colour in (
        ("negative", ~positive, "#dcdcdc"),
        ("positive", positive, "#f0a850"),
    ):
        look = {"color": colour, "ls": "-", "lw": 0.8 * points, "label": f"{name} pool"}
        ax.vlines(places[chosen], 0, sizes[chosen], **look)  # type: ignore[arg-type]
    if sizes.max() <= 40:
        ax.hlines(np.arange(1, sizes.max()), 0, columns + 1, "white", "-", lw=0.6, gid=GUIDE)
    rng = np.random.default_rng(seed)
    rows = [
        rng.choice(size, count, replace=False) for size, count in zip(sizes, counts, strict=True)
    ]
    dots = np.repeat(places, counts), np.concatenate(rows) + 0.5
    ax.plot(*dots, "ko", ms=np.clip(0.55 * points, 1.5, 4.5), mew=0, label="positive member")
    ax.set(xlim=(0.4, columns + 0.6), ylim=(0, sizes.max()))
    label(ax, "pools: orange if positive (• a positive member)", "members")
    ax.locator_params(integer=True, nbins=6)
    ax.grid(visible=False)


def pile_up(
    ax: Axes, estimates: ArrayLike, possible: ArrayLike, chances: ArrayLike, truth: float
) -> str:
    """Pile up simulated `estimates` against the exact distribution, and compare them in words.

    The exact distribution gives the estimates in `possible` with the probabilities in `chances`.
    The axis runs to three times the truth, and one bar past its end holds all larger estimates.
    """
    estimates, possible, chances = map(np.ravel, (estimates, possible, chances))
    end = min(3 * truth, 1)
    edges = np.arange(_BINS + 2) * end / _BINS
    seen = np.histogram(np.minimum(estimates, edges[-1]), edges)[0]
    exact = np.histogram(np.minimum(possible, edges[-1]), edges, weights=chances)[0]
    expected = exact * len(estimates)
    # `ax.stairs` would take a tenth of the picture's time to find these limits.
    ax.add_artist(StepPatch(seen, edges, color=COLOURS[6], lw=0, label="simulated"))
    ax.add_artist(StepPatch(expected, edges, color=COLOURS[3], lw=1.2, fill=False, label="exact"))
    ax.update_datalim([(0, 0), (edges[-1], max(seen.max(), expected.max()))])
    ax.plot(
        min(estimates.mean(), edges[-1]),
        0,
        "^",
        color=COLOURS[1],
        ms=10,
        clip_on=False,
        zorder=5,
        label="average",
    )
    guide(ax, x=truth, text="truth")
    title = f"{len(estimates):,} studies" if len(estimates) > 1 else "One study"
    beyond = " (last bar: all larger)" if seen[-1] or exact[-1] > 0.005 else ""
    label(ax, f"estimate{beyond}", "number of studies", title)
    ax.set_xlim(0, edges[-1])
    hold(ax, y=(0, max(1.3, round(1.6 * expected.max()))))
    ax.locator_params(axis="x", nbins=5)
    ax.locator_params(axis="y", integer=True, nbins=5)
    ax.legend(loc="upper right", handlelength=1.2)
    if len(estimates) == 1:
        return ""
    miss = np.sqrt(np.mean((estimates - truth) ** 2)) / truth
    exact_miss = np.sqrt(chances @ (possible - truth) ** 2) / truth
    return (
        f"These {len(estimates):,} estimates average {estimates.mean():.3g}, and typically miss "
        f"the truth by {miss:.0%} of it. Over every study that could happen, the figures are "
        f"{chances @ possible:.3g} and {exact_miss:.0%}."
    )
