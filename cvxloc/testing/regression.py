"""A table of optimality gaps, to keep beside a solver and hold it to."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

import pandas as pd

from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.custom import SolverFunction, name_of
from cvxloc.testing.suite import PROBLEMS
from cvxloc.testing.trial import answer_to, reference_for

_FLOOR = 1e-7  # a smaller gap is rounding, which differs from one machine to the next
_GROWTH = 1.05
_SAME_OPTIMUM = 2e-6  # the table keeps six decimals


def gap_table(
    solvers: SolverFunction | Mapping[str, SolverFunction],
    problems: Iterable[str] | Mapping[str, Horizon] = PROBLEMS,
) -> pd.DataFrame:
    """A row per problem: its `optimum`, and for each solver the cost above that.

    Mappings give the columns their names, and the rows for horizons of your own.
    """
    named = solvers if isinstance(solvers, Mapping) else {name_of(solvers): solvers}
    if "optimum" in named:
        raise InputError("the column optimum is the reference's; give the solver another name")
    rows = {}
    for label in [problems] if isinstance(problems, str) else problems:
        reference = reference_for(problems[label] if isinstance(problems, Mapping) else label)
        rows[label] = {"optimum": round(reference.cost, 6)}
        for name, solver in named.items():
            positions = answer_to(solver, reference.horizon, label).positions
            gap = reference.horizon.cost(positions) - reference.cost
            rows[label][name] = float(f"{gap:.3g}") if gap > _FLOOR else 0.0
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("problem")


def assert_no_worse(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Raise `AssertionError` if a gap has grown by over 5% since `table.to_csv(path)`."""
    __tracebackhide__ = True
    remedy = f"If that is meant, save the new table with to_csv({str(path)!r})."
    if not Path(path).is_file():
        raise AssertionError(f"there is no table to compare with. {remedy}")
    kept = pd.read_csv(path, index_col=0, converters={0: str})
    table = table.rename(index=str, columns=str)
    new = [*table.index.difference(kept.index), *table.columns.difference(kept.columns)]
    if new:
        raise AssertionError(f"the saved table lacks {listing(new)}. {remedy}")

    kept = kept.loc[table.index, table.columns]
    holds = table <= _GROWTH * kept + 2 * _FLOOR
    # An optimum that has moved either way means another problem, whose gaps prove nothing.
    holds["optimum"] = (table["optimum"] - kept["optimum"]).abs() <= _SAME_OPTIMUM
    lines = [
        f"  {row}, {column}: {kept.at[row, column]} has become {table.at[row, column]}"
        for (row, column), held in holds.stack().items()
        if not held
    ]
    if lines:
        raise AssertionError("\n".join(["the gaps are worse than those saved", *lines, remedy]))
