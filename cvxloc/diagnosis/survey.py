"""Are some anchors not where the survey says?"""

import numpy as np
import pandas as pd

from cvxloc.diagnosis.samples import LEAST_ROWS, Sample
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import lengths
from cvxloc.problem.errors import Notice, listing
from cvxloc.problem.terms import ANCHOR
from cvxloc.solvers.likelihood import CAUCHY_SCALE


def suspect_anchors(timeline: Timeline, samples: list[Sample]) -> pd.DataFrame:
    """Per anchor whose sightings are steadily wrong: the median miss in metres, worst first."""
    parts = [np.empty((0, 3 + timeline.dimension))]
    for _, _, fit in samples:
        terms = fit.model.terms
        metres = np.hypot(fit.along, fit.lever * lengths(fit.across) * (terms.concentration > 0))
        along = fit.along * np.sqrt(fit.model.weight_along)
        across = fit.across * np.sqrt(fit.model.weight_across)
        parts.append(np.column_stack([terms.source, metres, along, across])[terms.kind == ANCHOR])
    source, metres, residuals = np.split(np.vstack(parts), [1, 2], axis=1)
    agent, anchor = (
        ends[source[:, 0].astype(int)] for ends in (timeline.rows.agent, timeline.rows.target)
    )

    def sizes(signed: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"along": np.abs(signed[:, 0]), "across": lengths(signed[:, 1:])})

    table = sizes(residuals)
    if (table.max(axis=1) > CAUCHY_SCALE).sum() < LEAST_ROWS / 2:
        return pd.DataFrame()
    changes = sizes(pd.DataFrame(residuals).groupby([agent, anchor]).diff().to_numpy())
    scatter = changes.groupby(anchor).median().clip(lower=changes.median().clip(lower=1.0), axis=1)
    medians = table.assign(metres=metres[:, 0]).groupby(anchor).median()
    # Steadily wrong: the median row has lost half its weight, even if judged by its own scatter.
    off = (medians[["along", "across"]] > CAUCHY_SCALE * scatter).any(axis=1)
    enough = table.groupby(anchor).size() >= LEAST_ROWS
    return medians[off & enough].sort_values("metres", ascending=False)


def misplaced_anchors(timeline: Timeline, suspects: pd.DataFrame) -> Notice | None:
    if suspects.empty:
        return None
    who = listing(f"{timeline.anchors[k]} ({miss:.3g} m)" for k, miss in suspects["metres"].items())
    seen = len(np.unique(timeline.rows.target[timeline.rows.kind == ANCHOR]))
    if len(suspects) > max(seen / 2, 2):
        return Notice(
            "poor_fit",
            f"Throughout the log, sightings steadily miss most anchors: {who}. A common cause is "
            "likely. Check the unit of the ranges, magnetic against true north, the sign of the "
            "depths, the clocks, and the frame of the survey.",
        )
    return Notice(
        "anchor_mismatch",
        f"Throughout the log, sightings steadily miss the surveyed position of {who}. Check the "
        "survey and the names; the report shows the residuals per anchor.",
    )
