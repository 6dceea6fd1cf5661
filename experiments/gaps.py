"""The table of optimality gaps that the tests hold the solvers to: `python -m experiments.gaps`."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from cvxloc.cli.console import suit_any_encoding
from cvxloc.solvers.registry import solve
from cvxloc.testing import PROBLEMS, problem

TABLE = Path(__file__).with_suffix(".csv")

BUDGETS = {"newton": (1, 3, 10), "fista": (100, 300, 1000), "accelerated": (10, 30, 100)}
"""Iterations for Newton, and rounds of messages for the distributed solvers."""

FLOOR = 1e-7
"""A gap below this is rounding, which differs from one machine to the next. It is written as 0."""


def measure(name: str) -> dict[str, float]:
    """One problem's optimum and gap by each relaxation, and each solver's cost above the first."""
    horizon = problem(name)
    reference = solve(horizon, "conic")
    row = {
        "optimum": round(reference.cost, 6),
        "relaxation_gap": round(horizon.likelihood_cost(reference.positions) - reference.cost, 3),
    }
    tighter = solve(horizon, "sdp")
    row |= {"sdp_optimum": round(tighter.cost, 3), "sdp_gap": round(tighter.relaxation_gap, 3)}
    for solver, budgets in BUDGETS.items():
        for budget in budgets:
            option = "max_iterations" if solver == "newton" else "rounds"
            cost = solve(horizon, solver, start=None, **{option: budget}).cost
            # An agent that no news of an anchor has reached yet has no position.
            gap = cost - reference.cost if np.isfinite(cost) else np.inf
            row[f"{solver}_{budget}"] = float(f"{gap:.3g}") if gap > FLOOR else 0.0
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.gaps", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=TABLE, help="default: %(default)s")
    output = parser.parse_args().output
    table = pd.DataFrame([measure(name) for name in PROBLEMS], pd.Index(PROBLEMS, name="problem"))
    table.to_csv(output, lineterminator="\n")
    print(table.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    suit_any_encoding()
    main()
