"""Is the best estimate of a window the global optimum of the likelihood, and to within what?"""

from typing import Any

import numpy as np
import pandas as pd

from cvxloc.problem.arrays import lengths
from cvxloc.solvers.refine import best_descent
from cvxloc.solvers.solution import Solution

PROVEN = 0.01
"""A cost is a log-likelihood, so within this gap no positions are over 1% likelier."""

NOISE_COST = 1.0
"""About what the noise itself costs per term. A bracket wider than this says little."""


def bracket_columns(reference: Solution, tighter: Solution | None) -> dict[str, Any]:
    """What one window's relaxations prove. `tighter` is the semidefinite one, if it was solved."""
    horizon = reference.horizon
    descended = best_descent(horizon, reference.positions)
    best, bound = descended, reference.bound
    if tighter is not None:
        best = min(descended, tighter.best_positions, key=horizon.likelihood_cost)
        bound = max(bound, tighter.bound)
    cost = horizon.likelihood_cost(best)
    return {
        "relaxation_gap": max(cost - reference.bound, 0.0),
        "best_cost": cost,
        "lower_bound": bound,
        "global_gap": max(cost - bound, 0.0),
        "relaxed_to_best_m": lengths(reference.positions - best).max(),
        "local_gap": np.nan if tighter is None else horizon.likelihood_cost(descended) - cost,
        "sdp_status": None if tighter is None else tighter.status,
    }


def global_optimum(windows: pd.DataFrame) -> dict[str, Any]:
    """The verdict on a table with one row of those columns, and `terms`, for each window."""
    gaps, sdp = windows["global_gap"], bool(windows["sdp_status"].notna().all())
    proven, per_term = gaps <= PROVEN, gaps / windows["terms"]
    narrow = "within_gap" if per_term.max() < NOISE_COST else "not_proven"
    return {
        "answer": "yes" if proven.all() else narrow,
        "bound": "sdp" if sdp else "ball",
        "proven_windows": int(proven.sum()),
        "max_gap": float(gaps.max()),
        "median_gap_per_term": float(per_term.median()),
        "max_relaxed_to_best_m": float(windows["relaxed_to_best_m"].max()),
        "local_windows": int((windows["local_gap"] > PROVEN).sum()) if sdp else None,
        "unconverged_windows": int((windows["sdp_status"] != "optimal").sum()) if sdp else None,
    }
