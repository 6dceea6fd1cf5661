"""Test a solver of your own against the conic reference, from any test runner."""

from cvxloc.testing.assertions import assert_solves
from cvxloc.testing.regression import assert_no_worse, gap_table
from cvxloc.testing.suite import PROBLEMS, problem

__all__ = ["PROBLEMS", "assert_no_worse", "assert_solves", "gap_table", "problem"]
