"""Where each noise level of a run came from."""

from collections.abc import Mapping, Set

import numpy as np
import pandas as pd

from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.mission.tables import Tables, column
from cvxloc.problem.arrays import Mask


def noise_sources(log: Tables, stated: Noise, initial: Noise, learnt: Set[str]) -> dict[str, str]:
    """For each level: "stated", "partly stated", "learnt" or "assumed".

    `learnt` names the levels that the estimator drew from the rows. It began at the `initial`
    ones, so such a level counts as stated for as long as nothing is learnt of it.
    """
    sources = {}
    for name in PAPER_LEVELS:
        table, measured = _rows_of(log, name)
        if table.empty:
            given = np.isfinite([stated.lookup(name, "*", "*")])
        else:
            kept, begun = (_covers(noise, name, table) for noise in (stated, initial))
            given = kept & ~begun if name in learnt else kept | begun
            if measured.any():
                given = (given | np.isfinite(column(table, name)))[measured]
        otherwise = "learnt" if name in learnt else "assumed"
        sources[name] = "stated" if given.all() else "partly stated" if given.any() else otherwise
    return sources


def _rows_of(log: Tables, name: str) -> tuple[pd.DataFrame, Mask]:
    """The table that a level belongs to, and the rows of it that hold such a measurement."""
    table, columns = {
        "range_sigma": (log.sightings, ("range",)),
        "bearing_sigma_deg": (log.sightings, ("bearing_deg", "relative_bearing_deg")),
        "speed_sigma": (log.velocities, ("speed", "vx", "forward")),
        "heading_sigma_deg": (log.velocities, ("heading_deg", "vx")),
    }[name]
    return table, np.logical_or.reduce([np.isfinite(column(table, each)) for each in columns])


def _covers(noise: Noise, name: str, table: pd.DataFrame) -> Mask:
    """The rows for whose link `noise` has this level."""
    level = getattr(noise, name)
    if not isinstance(level, Mapping) or "*" in level:
        return np.full(len(table), level is not None)
    (agent, agents), (target, targets) = (
        pd.factorize(table[end]) for end in ("agent", "target" if "target" in table else "agent")
    )
    links, link = np.unique(agent * len(targets) + target, return_inverse=True)
    ends = zip(agents[links // len(targets)], targets[links % len(targets)], strict=True)
    return np.isfinite([noise.lookup(name, *pair) for pair in ends])[link]
