"""The reference under a user's changes, against closed forms."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.problem.terms import ANCHOR, FIX
from cvxloc.solvers import conic
from cvxloc.solvers.conic import ConicModel
from cvxloc.solvers.conic_changes import solve_changed
from cvxloc.testing import problem
from tests.solvers.problems import horizon_of, term

KINDS = ["link", "anchor", "motion", "fix", "memory"]


def one_fix():
    return horizon_of([term(FIX, 0, offset=[3, -2], sigma=0.5)])


@pytest.mark.parametrize("name", ["lawnmower", "at_rest", "fixes_and_depths"])
def test_the_residuals_are_what_the_best_auxiliaries_leave(name):
    horizon = problem(name)
    terms, model = horizon.terms, ConicModel(horizon)
    delta = terms.differences(model.solve().positions)
    v = delta + terms.shift
    y = v * np.minimum(1, terms.radius / np.linalg.norm(v, axis=1))[:, None]
    assert list(model.residuals) == [KINDS[code] for code in np.unique(terms.kind)]
    for kind, residual in model.residuals.items():
        expected = ((delta - y) * np.sqrt(terms.weight))[terms.kind == KINDS.index(kind)]
        np.testing.assert_allclose(residual.value, expected, atol=1e-3)


def test_under_hubers_loss_a_short_range_pulls_with_the_force_of_its_threshold():
    sighting = term(ANCHOR, 0, offset=[0, 0], radius=2)
    model = ConicModel(horizon_of([sighting, term(FIX, 0, offset=[30, 0], sigma=2)]))
    model.objective += cp.square(model.x[0, 1])  # a cost added before is kept
    for threshold in (1.5, 0.5):
        lengths = cp.norm(model.residuals["anchor"], axis=1)
        model.set_loss("anchor", cp.huber(lengths, threshold) / 2 + 0)
        np.testing.assert_allclose(model.solve().positions, [[30 - 4 * threshold, 0]], atol=1e-3)

    with pytest.raises(cvxloc.InputError, match="no 'link' terms, only anchor, fix"):
        model.set_loss("link", 0)
    model.objective *= 2
    with pytest.raises(cvxloc.InputError, match="before the objective"):
        model.set_loss("anchor", 0)


def test_a_position_is_found_at_any_time_of_an_epoch_clock():
    """The agent b joins at the third instant."""
    times = 1.7e9 + 0.3 + 0.1 * np.arange(4)
    fixes = {"time": [*times, *times[2:]], "agent": list("aaaabb"), "x": [0, 1, 4, 9, 20, 30]}
    mission = cvxloc.read_frames(fixes=pd.DataFrame(fixes).assign(y=0, sigma=1), step=0.1)
    model = ConicModel(mission.horizon())
    model.solve()

    def east(agent, since):
        place = model.position_at(agent, times[0] + since)
        return None if place is None else round(place.value[0], 3)

    assert [east("a", t) for t in (0, 0.1, 0.125, 0.3)] == [0, 1, 1.75, 9]
    assert [east("a", t) for t in (-0.01, 0.31, np.nan)] == [None] * 3
    assert [east("b", t) for t in (0.1, 0.15, 0.2, 0.25)] == [None, None, 20, 25]
    with pytest.raises(cvxloc.InputError, match="no agent 'c'"):
        east("c", 0)


def test_a_new_measurement_reaches_every_window_that_holds_its_time():
    mission, used = cvxloc.simulate(steps=7), []

    def barrier(model):
        if (place := model.position_at("auv1", 2.5)) is not None:
            used.append(model.horizon.times[-1])
            model.objective += 1e8 * cp.square(place[1] - 40)

    whole = cvxloc.localize(mission, plain=True, window="all", model=barrier)
    assert whole.positions[2:4, 0, 1].mean() == pytest.approx(40, abs=1e-3)
    cvxloc.localize(mission, plain=True, window=3, model=barrier)
    assert used == [6, 3, 4]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: m.x[0, 1] >= 0, [3, 0]),
        (lambda m: (m.x[0, axis] >= 4 for axis in (0, 1)), [4, 4]),
        (lambda m: cp.Minimize(m.objective + 2 * cp.square(m.x[0, 0])), [1.5, -2]),
        (lambda m: (cp.Minimize(cp.sum_squares(m.x)), [m.x[0, 1] >= 1]), [0, 1]),
        (lambda m: m.constraints.append(m.x[0, 1] >= 0), [3, 0]),
        (lambda m: [m.constraints.append(m.x[0, 1] >= y) for y in (0, 1)], [3, 1]),
        (lambda m: m.constraints.append(m.x[0, 1] >= 0) or m.constraints, [3, 0]),
        (lambda m: m.horizon.node_count > 1 and m.constraints.append(m.x >= 9), [3, -2]),
        (lambda m: m, [3, -2]),
        (lambda m: m.objective, [3, -2]),
    ],
)
def test_what_a_change_returns_is_used(change, expected):
    np.testing.assert_allclose(solve_changed(change, one_fix()).positions, [expected], atol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.objective + cp.sum_squares(m.x),
        lambda m: (cp.sum_squares(m.x), []),
        lambda m: cp.Maximize(cp.sum(m.x)),
        lambda m: cp.Problem(cp.Minimize(m.objective)),
        lambda m: ConicModel(m.horizon),
    ],
)
def test_or_else_it_is_refused(change):
    with pytest.raises(cvxloc.InputError, match="model function returned"):
        cvxloc.localize(cvxloc.simulate(steps=2), model=change)


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
@pytest.mark.parametrize("levels", [(1e-3, 0.01, 1e-3, 0.01), (1e-3, 0.01, 0.1, 1.8)])
def test_exact_data_with_the_finest_levels_give_the_truth(scenario, levels):
    mission = cvxloc.simulate(scenario, steps=20, exact=True)
    solution = cvxloc.solve(mission.horizon(noise=cvxloc.Noise(*levels)), "conic")
    assert solution.converged
    assert cvxloc.score(solution, mission.truth).max_error < 1e-5


def test_learning_from_exact_data_gives_no_warning():
    mission = replace(cvxloc.simulate(steps=14, exact=True), noise=cvxloc.Noise())
    assert cvxloc.localize(mission, solver="conic", refine=False).warnings == ()


@pytest.mark.parametrize(
    "options", [{"rounds": 3}, {"max_iter": "many"}, {"backend": "scs", "rounds": 3}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(cvxloc.InputError, match=list(options)[-1]):
        cvxloc.solve(one_fix(), "conic", **options)


def test_clarabel_gets_no_more_threads_than_the_blas(monkeypatch):
    """Small windows use a factorisation that has no threads."""
    given, solve = [], cp.Problem.solve
    monkeypatch.setattr(conic, "_SMALL", 0)
    monkeypatch.setattr(cp.Problem, "solve", lambda p, **kw: given.append(kw) or solve(p, **kw))
    monkeypatch.setattr(conic, "threadpool_info", lambda: [{"num_threads": 4}, {"num_threads": 1}])
    ConicModel(one_fix()).solve()
    ConicModel(one_fix()).solve(max_threads=2)
    assert [options["max_threads"] for options in given] == [1, 2]
