"""How well each row of the log fits the estimates."""

import numpy as np
import pandas as pd

from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import TABLE_OF_KIND
from cvxloc.problem.arrays import lengths, row_sums, to_compass, unit, wrap_degrees
from cvxloc.problem.terms import ANCHOR, FIX
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.windows.tracker import Step

_KINDS = np.array(list(TABLE_OF_KIND), dtype=object)


class Residuals:
    """Keeps little per window, and does the arithmetic once at the end.

    Attributes:
        parts: per window, the terms' sources, δ, weights, concentrations and squared residuals.
    """

    def __init__(self) -> None:
        self.parts: list[tuple[np.ndarray, ...]] = []

    def add(self, step: Step, instants: range) -> None:
        fit, terms = step.fit, step.fit.model.terms
        instant = step.horizon.node_instant[terms.head]
        rows = ((instant >= instants.start) & (instant < instants.stop)).nonzero()[0]
        columns = terms.source, fit.differences, terms.weight, terms.concentration, fit.squares.T
        self.parts.append(tuple([column.take(rows, axis=0) for column in columns]))

    def to_frame(self, log: Tables, timeline: Timeline, robust: bool) -> pd.DataFrame:
        columns = [np.concatenate(column) for column in zip(*self.parts, strict=True)]
        # Memory has no source. Sorting by source puts the rest in order of time.
        order = np.unique(columns[0], return_index=True)[1]
        order = order[columns[0][order] >= 0]
        # A stated height is no row of the log, and has line 0.
        rows = timeline.rows[columns[0][order]]
        order = order[(rows.kind != FIX) | (rows.line > 0)]
        source, differences, weight, concentration, squares = (c[order] for c in columns)
        rows, weight = timeline.rows[source], weight.max(axis=1)

        kind = rows.kind + ((rows.kind == FIX) & ~rows.axes[:, 0])
        extent = lengths(differences * rows.axes)
        residual = np.where(rows.kind == FIX, extent, rows.radius - extent)
        residual = np.where(_KINDS[kind] == "depth", differences[:, -1], residual)
        # The whole angle between the two directions, signed as the compass bearings differ.
        turn = wrap_degrees(to_compass(rows.direction)[0] - to_compass(differences)[0])
        cosine = np.clip(row_sums(unit(differences) * rows.direction), -1, 1)
        angle = (
            turn if timeline.dimension == 2 else np.copysign(np.degrees(np.arccos(cosine)), turn)
        )
        directed = concentration > 0

        agents = np.array(timeline.agents + timeline.anchors, dtype=object)
        files = np.array([log.file(table) for table in TABLE_OF_KIND.values()], dtype=object)
        return pd.DataFrame(
            {
                "file": files[kind],
                "line": rows.line,
                "time": rows.time,
                "agent": agents[rows.agent],
                "target": agents[rows.target + len(timeline.agents) * (rows.kind == ANCHOR)],
                "kind": _KINDS[kind],
                "residual_m": residual,
                "sigma_m": np.where(weight > 0, weight, np.nan) ** -0.5,
                "residual_deg": np.where(directed, angle, np.nan),
                "sigma_deg": np.degrees(np.where(directed, concentration, np.nan) ** -0.5),
                "outlier": robust & (squares.max(axis=1) > REJECTED**2),
            }
        )
