import numpy as np
import pytest

import cvxloc
from cvxloc.problem.terms import FIX
from cvxloc.testing import assert_no_worse, assert_solves, gap_table
from tests.solvers.problems import horizon_of, term


def table(miss, name="mine", fix=0.0):
    """Between two fixes the optimum is 1 or more, and a miss costs its square."""
    horizon = horizon_of([term(FIX, 0, offset=[x, 0]) for x in (-1 - fix, 1 + fix)])
    return gap_table({name: lambda horizon: [[miss, 0]]}, {"007": horizon})


def test_the_table_holds_the_optimum_and_the_gaps():
    assert table(0.5).to_dict("index") == {"007": {"optimum": 1, "mine": 0.25}}
    assert table(1e-5)["mine"].item() == 0
    assert gap_table(cvxloc.solve, ["static"]).loc["static", "solve"] == 0


def test_only_a_worse_or_another_table_fails(tmp_path):
    path = tmp_path / "gaps.csv"
    with pytest.raises(AssertionError, match="no table"):
        assert_no_worse(table(0.5), path)
    table(0.5).to_csv(path)
    for miss in (0, 0.5, 0.51):
        assert_no_worse(table(miss), path)
    failures = {
        "007, mine: 0.25 has become 0.27": table(0.52),
        "007, optimum: 1.0 has become 0.25": table(0.5, fix=-0.5),
        "lacks other": table(0.5, "other"),
        "has become nan": table(0.5).assign(mine=np.nan),
    }
    for message, changed in failures.items():
        with pytest.raises(AssertionError, match=message):
            assert_no_worse(changed, path)


@pytest.mark.parametrize("check", [assert_solves, gap_table])
def test_an_exception_fails_the_test_and_keeps_its_traceback(check):
    with pytest.raises(AssertionError, match=r"(?s)'static'.*window.*KeyError") as caught:
        check(lambda horizon: {}["x"], "static")
    assert isinstance(caught.value.__cause__, KeyError)
