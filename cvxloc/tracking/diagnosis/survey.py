"""Are some anchors not where the survey says, or under each other's names?"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from cvxloc.model.arrays import lengths
from cvxloc.model.errors import Notice, listing
from cvxloc.model.terms import ANCHOR, Terms
from cvxloc.model.timeline import Timeline
from cvxloc.tracking.diagnosis.samples import Sample, fit_afresh

_LEAST_ROWS = 5
_OFF = 3.0  # a median residual beyond this many σ, and as many times its own scatter, is no noise
_MOST_SWAPS, _SWAP_SAMPLES = 30, 3


def _misses(timeline: Timeline, samples: list[Sample]) -> pd.DataFrame:
    """Per anchor whose sightings are steadily wrong: the median miss in metres, worst first."""
    parts = []
    for _, _, fit in samples:
        terms = fit.model.terms
        rows = (terms.kind == ANCHOR).nonzero()[0]
        metres = np.hypot(fit.along, fit.lever * lengths(fit.across) * (terms.concentration > 0))
        parts.append([terms.source[rows], metres[rows], *np.sqrt(fit.squares[:, rows])])
    source, metres, along, across = np.concatenate(parts, axis=1)
    if (np.maximum(along, across) > _OFF).sum() < _LEAST_ROWS / 2:
        return pd.DataFrame()
    agent, anchor = (
        ends[source.astype(int)] for ends in (timeline.rows.agent, timeline.rows.target)
    )
    table = pd.DataFrame({"along": along, "across": across, "metres": metres})
    scatter = table.groupby([agent, anchor]).diff().abs().groupby(anchor).median()
    medians = table.groupby(anchor).median()
    off = (medians > _OFF * scatter.clip(lower=1.0))[["along", "across"]].any(axis=1)
    enough = table.groupby(anchor).size() >= _LEAST_ROWS
    return medians[off & enough].sort_values("metres", ascending=False)


def _swapped(timeline: Timeline, sample: Sample, pair: tuple[int, int]) -> Sample:
    """The sample, fitted with two anchors' positions exchanged."""
    rows, horizon = timeline.rows, sample.horizon

    def place(anchor: int) -> np.ndarray:
        own = np.flatnonzero((rows.kind == ANCHOR) & (rows.target == anchor))
        return rows.offset[own[np.abs(rows.time[own] - horizon.times.mean()).argmin()]]

    way = place(pair[1]) - place(pair[0])

    def moved(terms: Terms) -> Terms:
        target = np.where(terms.kind == ANCHOR, rows.target[terms.source], -1)
        sign = 1.0 * (target == pair[0]) - (target == pair[1])
        return replace(terms, offset=terms.offset + sign[:, None] * way)

    return fit_afresh(
        replace(horizon, terms=moved(horizon.terms), bearings=moved(horizon.bearings))
    )


def _best_swap(
    timeline: Timeline, samples: list[Sample], suspects: list[int]
) -> tuple[int, int] | None:
    seen = np.unique(timeline.rows.target[timeline.rows.kind == ANCHOR]).tolist()
    others = [(a, b) for a in suspects for b in seen if b not in suspects]
    pairs = [*combinations(suspects, 2), *others][:_MOST_SWAPS]
    worst = sorted(samples, key=lambda sample: -sample.fit.cost)[:_SWAP_SAMPLES]
    costs = {pair: sum(_swapped(timeline, s, pair).fit.cost for s in worst) for pair in pairs}
    # In a symmetric survey several swaps fit alike, so prefer one among the suspects.
    lowest = min(costs.values(), default=np.inf)
    if 2 * lowest >= sum(sample.fit.cost for sample in worst):
        return None
    return next(pair for pair, cost in costs.items() if cost <= 1.05 * lowest + 1)


def anchor_mismatch(
    timeline: Timeline, samples: list[Sample], biased: bool = False
) -> Notice | None:
    """With `biased`, a common error of all ranges may be the cause, and only a swap is reported."""
    if not samples or (misses := _misses(timeline, samples)).empty:
        return None
    names = timeline.anchors
    if (pair := _best_swap(timeline, samples, misses.index.tolist())) is not None:
        first, second = (names[anchor] for anchor in sorted(pair))
        return Notice(
            "anchor_mismatch",
            f"Throughout the log, the sightings fit far better with the positions of {first} and "
            f"{second} exchanged. Their names are probably swapped in the survey; correct it and "
            "solve again.",
        )
    if biased:
        return None
    who = listing(f"{names[anchor]} ({miss:.3g} m)" for anchor, miss in misses["metres"].items())
    return Notice(
        "anchor_mismatch",
        f"Throughout the log, sightings steadily miss the surveyed position of {who}. Check the "
        "survey and the names; the report shows the residuals per anchor.",
    )
