import numpy as np
import pytest
from scipy import linalg

from cvxloc.solvers import iterative
from cvxloc.solvers.banded import BandedEquations
from cvxloc.solvers.linear import normal_equations
from tests.solvers.problems import random_horizon


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize(
    ("agents", "limits"),
    [(3, {}), (70, {}), (70, {"_PATIENCE": 1}), (70, {"_PATIENCE": 1, "LARGEST_BAND": 0})],
    ids=["banded", "iterative", "stalled", "stalled and huge"],
)
def test_every_route_solves_the_dense_system(p, agents, limits, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(iterative, name, value)
    horizon, rng = random_horizon(0, agents, instants=2, p=p), np.random.default_rng(0)
    roots = rng.normal(size=(len(horizon.terms), p, p))
    blocks = roots @ roots.swapaxes(1, 2) + np.eye(p)
    forces = rng.normal(size=(len(blocks), p))
    incidence = np.kron(horizon.terms.incidence(horizon.node_count).toarray(), np.eye(p))
    matrix = incidence.T @ linalg.block_diag(*blocks) @ incidence
    expected = np.linalg.solve(matrix, incidence.T @ forces.ravel())

    system = normal_equations(horizon, horizon.terms, accuracy=1e-10)
    assert isinstance(system, BandedEquations) == (agents == 3)
    for _ in range(2):  # a system remembers that it stalled
        answer = system.factor(blocks).solve(system.gather(forces))
        np.testing.assert_allclose(answer.ravel(), expected, atol=1e-8)


@pytest.mark.parametrize("agents", [3, 70])
def test_a_singular_system_is_refused(agents):
    horizon = random_horizon(0, agents, instants=2)
    with pytest.raises(np.linalg.LinAlgError):
        normal_equations(horizon, horizon.terms).factor(np.zeros((len(horizon.terms), 2, 2)))
