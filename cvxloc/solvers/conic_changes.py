"""The conic reference as a solver whose model a user's function changes in every window."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Number
from typing import Any

import cvxpy as cp
import numpy as np

from cvxloc.problem.arrays import Vectors
from cvxloc.problem.errors import InputError
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.conic import ConicModel, solve_conic
from cvxloc.solvers.solution import Solution

Change = Callable[[ConicModel], object]


def solve_changed(
    change: Change, horizon: Horizon, start: Vectors | None = None, **options: Any
) -> Solution:
    if not horizon.node_count:
        return solve_conic(horizon)
    model = ConicModel(horizon)
    _adopt(model, change(model))
    return model.solve(**options)


def _adopt(model: ConicModel, returned: object) -> None:
    """Use what the function returned, or refuse it, unless it asks for nothing."""
    # A lambda that changes the model in place returns whatever its last call happened to.
    is_plain = returned is None or isinstance(returned, Number | np.bool_ | str)
    if is_plain or any(returned is own for own in (model, model.objective, model.horizon)):
        return
    if isinstance(returned, cp.Constraint):
        known = [*model.constraints, *model.cones.values()]  # `pop` returns a cone that is to go
        if not any(returned is constraint for constraint in known):
            model.constraints.append(returned)
    elif isinstance(returned, cp.Minimize):
        model.objective = returned.expr
    elif isinstance(returned, list | tuple | set | Iterator | Mapping):
        for part in returned.values() if isinstance(returned, Mapping) else returned:
            _adopt(model, part)
    else:
        # A bare expression could be meant as the whole objective, or as one more cost.
        what = "an expression" if isinstance(returned, cp.Expression) else type(returned).__name__
        raise InputError(
            f"the model function returned {what}, which cannot be used. Return constraints or "
            "cp.Minimize(model.objective + cost), or write model.objective += cost and return "
            "nothing"
        )
