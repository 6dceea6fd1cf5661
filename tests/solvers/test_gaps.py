"""No solver may get worse than the committed table, or than its theory."""

import numpy as np
import pandas as pd
import pytest

from cvxloc.problem.costs import best_auxiliaries
from cvxloc.solvers.distributed.lipschitz import lipschitz_bound
from cvxloc.solvers.registry import solve
from cvxloc.testing import PROBLEMS, assert_no_worse, problem
from experiments import gaps


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_gap_is_worse_than_the_tables(name):
    committed, measured = (
        pd.read_csv(gaps.TABLE, index_col=0).loc[name].to_dict(),
        gaps.measure(name),
    )
    assert measured.keys() == committed.keys(), "rewrite the table: python -m experiments.gaps"
    # Where the optimum is not unique, this depends on which one the reference picks.
    slack = 0.2 if name == "outside_hull" else 1e-3
    assert measured.pop("relaxation_gap") == pytest.approx(committed["relaxation_gap"], slack, 2e-3)
    for column in ("sdp_optimum", "sdp_gap"):
        assert measured.pop(column) == pytest.approx(committed[column], abs=2e-3)
    assert_no_worse(pd.DataFrame([measured], [name]), gaps.TABLE)


@pytest.mark.parametrize("name", PROBLEMS)
def test_fista_keeps_its_guarantee(name):
    """After k iterations from z₀, the gap is at most 2L‖z₀ − z*‖² / (k + 1)²."""
    horizon = problem(name)
    terms, reference, lipschitz = horizon.terms, solve(horizon, "conic"), lipschitz_bound(horizon)

    def z(positions):
        return np.vstack([positions, best_auxiliaries(terms, terms.differences(positions))])

    # A shift of the whole fleet is slow to mend: its gap reaches about a quarter of the guarantee.
    start = reference.positions + 3.0
    costs = solve(
        horizon, "fista", start=start, rounds=1500, record=True, lipschitz=lipschitz
    ).costs
    k = np.arange(1, len(costs) + 1)
    guarantee = 2 * lipschitz * np.sum((z(start) - z(reference.positions)) ** 2) / (k + 1) ** 2
    assert len(costs) > 0
    assert (costs - reference.cost <= guarantee).all()
