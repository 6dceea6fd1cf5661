"""The relaxation without a compass, and the descent that follows it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from cvxloc.problem.anchoring import find_anchoring, held_horizon
from cvxloc.problem.terms import ANCHOR, MOTION, Terms
from cvxloc.solvers.conic_headings import HeadingModel
from cvxloc.solvers.headings import find_poses
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.unoriented import Unoriented

ANCHORS = np.array([[0.0, 0, 0], [40, 0, 5], [35, 40, -5], [0, 30, 10]])
INSTANTS, SIGMA = 6, 0.2


def clockwise(angle, p):
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])[:p, :p]


def window(p, angle, bearings, anchors=ANCHORS, shift=0.0, seed=None):
    """One agent on a bend, whose own frame becomes the world's by this clockwise angle."""
    k, rng = np.arange(INSTANTS), np.random.default_rng(seed)
    track = np.column_stack([10 + 3 * k + shift, 12 + 0.5 * k**2, 0.5 * k])[:, :p]
    anchors, level = anchors[:, :p], np.arange(p) < 2

    def measured(values):
        return values + (seed is not None) * rng.normal(0, SIGMA, values.shape)

    def terms(nodes, offset, kind):
        return Terms.fixes(nodes, offset, np.full(offset.shape, SIGMA**-2), kind)

    nodes, places = np.repeat(k, len(anchors)), np.tile(anchors, (INSTANTS, 1))
    seen = measured((places - track[nodes]) @ clockwise(angle, p))
    steps = measured(np.diff(track, axis=0) @ clockwise(angle, p))
    if bearings:
        sightings = terms(nodes, places - seen * ~level, ANCHOR)
    else:
        sightings = replace(terms(nodes, places, ANCHOR), radius=np.linalg.norm(seen, axis=1))
    motions = terms(k[1:], steps * ~level, MOTION).between(k[1:], k[:-1])
    both = Terms.join([sightings, motions])
    arms = np.zeros((len(both), 2, p))
    arms[: len(seen), 0], arms[len(seen) :, 1] = seen * level * bearings, steps * level
    both = replace(both, source=np.arange(len(both)))
    horizon = held_horizon(1.0 * k, ("a",), both, both[:0], find_anchoring(both, INSTANTS, 1))
    gyro = replace(motions, weight=np.full((INSTANTS - 1, 2), 1e4))
    return Unoriented(horizon, arms, gyro), track


def poses_of(problem):
    return find_poses(problem, solve_newton, robust=False, reach=5.0)[0]


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize("angle", [0.3, 2.0, np.pi, -1.5])
def test_with_bearings_the_relaxation_alone_finds_position_and_heading(p, angle):
    problem, track = window(p, angle, bearings=True)
    model = HeadingModel(problem)
    assert_allclose(model.solve().positions, track, atol=1e-3)
    assert_allclose(model.r.value, [[np.cos(angle), np.sin(angle)]] * INSTANTS, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_descent_ends_at_the_optimum_which_the_relaxation_bounds(seed):
    problem, track = window(2, 2.5, bearings=True, seed=seed)
    terms = problem.horizon.terms

    def residuals(poses):
        places, angles = poses[:-INSTANTS].reshape(-1, 2), poses[-INSTANTS:]
        turned = [
            clockwise(angles[head], 2) @ ahead - clockwise(angles[tail], 2) @ behind
            for head, tail, (ahead, behind) in zip(
                terms.head, terms.tail, problem.arms, strict=True
            )
        ]
        chords = np.diff([np.cos(angles), np.sin(angles)])
        return np.append((terms.differences(places) + turned) / SIGMA, 100 * chords)

    optimum = least_squares(residuals, np.append(track, np.full(INSTANTS, 2.5)))
    poses, model = poses_of(problem), HeadingModel(problem)
    model.solve()
    assert 0.5 * optimum.cost < model.problem.value <= optimum.cost
    assert_allclose(poses.best[:, :2].ravel(), optimum.x[:-INSTANTS], atol=0.02)
    assert_allclose(poses.best[:, 2], optimum.x[-INSTANTS:], atol=1e-3)
    sigma = np.sqrt(np.linalg.inv(optimum.jac.T @ optimum.jac)[-1, -1])
    assert poses.sigma[-1] == pytest.approx(sigma, rel=0.01)


@pytest.mark.parametrize("angle", np.arange(4) * np.pi / 2 + 0.4)
def test_with_ranges_outside_the_hull_r_shrinks_and_the_search_finds_it(angle):
    problem, track = window(2, angle, bearings=False, shift=55.0)
    model, poses = HeadingModel(problem), poses_of(problem)
    assert np.abs(model.solve().positions - track).max() > 10
    assert_allclose(poses.best[:, :2], track, atol=0.05)
    assert_allclose(np.cos(poses.best[:, 2] - angle), 1, atol=1e-4)
    assert (poses.rival == poses.best).all()


def test_one_landmark_leaves_a_circle_of_answers():
    problem, track = window(2, 1.0, bearings=True, anchors=ANCHORS[:1])
    poses = poses_of(problem)
    for answer in poses[:2]:
        assert_allclose(np.hypot(*answer[:, :2].T), np.hypot(*track.T), atol=0.05)
    assert np.abs(poses.rival - poses.best)[:, :2].max() > 10
    assert poses.sigma.min() > 1
