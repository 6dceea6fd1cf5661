"""GTSAM on the same problems, in 2D and with its native factors only, so that it runs in C++.

GTSAM measures a bearing from a pose. A node is therefore a `Pose2` whose heading is pinned to
zero, which makes every bearing a compass bearing. Its bearing costs κθ²/2 where ours costs
κ(1 − cos θ); their slopes differ by the share θ²/6.
"""

import time
from itertools import count

import gtsam
import numpy as np
from gtsam import noiseModel
from numpy.typing import ArrayLike

from cvxloc.evaluation.ekf import START_SIGMA, as_start
from cvxloc.evaluation.ekf_steps import Steps
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import OK, Tracks
from cvxloc.problem.arrays import Indices, Matrices, Vectors, diagonal, outer
from cvxloc.problem.errors import InputError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, NO_NODE, Terms
from cvxloc.solvers.likelihood import sideways_variance

PINNED = 1e-5
"""The standard deviation, in metres or radians, that stands for a known value."""

CAUCHY_SIGMAS = 3.0

_FIRST_HELPER = 1 << 40  # keys of anchors and shifted poses, above those of any node


class Builder:
    """Turns terms into factors. The keys of the poses are the terms' nodes."""

    def __init__(self, robust: bool = False) -> None:
        self._loss = noiseModel.mEstimator.Cauchy.Create(CAUCHY_SIGMAS) if robust else None
        self._helpers, self._models = (
            count(_FIRST_HELPER),
            dict[tuple[float, ...], noiseModel.Base](),
        )
        self._pinned_point = noiseModel.Isotropic.Sigma(2, PINNED)
        self._pinned_pose = noiseModel.Isotropic.Sigma(3, PINNED)
        self._pinned_heading = noiseModel.Isotropic.Sigma(1, PINNED)
        self.clear()

    def clear(self) -> None:
        self.graph, self.values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._anchors: dict[tuple[float, float], int] = {}

    def poses(self, keys: Indices, positions: Vectors) -> None:
        for key, (x, y) in zip(keys.tolist(), positions.tolist(), strict=True):
            self.values.insert(key, pose2=gtsam.Pose2(x, y, 0.0))  # by name is faster

    def pin_headings(self, keys: Indices) -> None:
        """Needed only where no move leads in, as a move hands its heading on."""
        for key in keys.tolist():
            self.graph.add(gtsam.PoseRotationPrior2D(key, gtsam.Rot2(), self._pinned_heading))

    def gaussians(self, head: Indices, tail: Indices, mean: Vectors, information: Matrices) -> None:
        """x_head − x_tail ~ N(mean, information⁻¹), such as moves and fixes."""
        roots = np.zeros((len(head), 3, 3))
        roots[:, :2, :2], roots[:, 2, 2] = np.linalg.cholesky(information).mT, 1 / PINNED
        for a, b, (x, y), root in zip(
            head.tolist(), tail.tolist(), mean.tolist(), roots, strict=True
        ):
            pose, model = gtsam.Pose2(x, y, 0.0), noiseModel.Gaussian.SqrtInformation(root, False)
            if b == NO_NODE:
                self.graph.add(gtsam.PriorFactorPose2(a, pose, model))
            else:
                self.graph.add(gtsam.BetweenFactorPose2(b, a, pose, model))

    def measurements(self, terms: Terms) -> None:
        """Ranges, bearings and fixes, and speeds without a heading, which are ranges too."""
        linear = (terms.radius == 0) & terms.weight.any(axis=1)
        if linear.any():
            fixes, terms = terms[linear], terms[~linear]
            self.gaussians(fixes.head, fixes.tail, fixes.offset, diagonal(fixes.weight))
        # Seen from the head, the tail lies against the term's direction.
        angle = np.arctan2(-terms.direction[:, 1], -terms.direction[:, 0])
        columns = (terms.head, terms.tail, terms.offset, terms.radius, angle, terms.weight[:, 0])
        for head, tail, offset, radius, bearing, weight, kappa in zip(
            *(column.tolist() for column in (*columns, terms.concentration)), strict=True
        ):
            point = tail == NO_NODE
            factor: gtsam.NonlinearFactor
            target = self._anchor(*offset) if point else self._shifted(tail, *offset)
            if weight and kappa:
                both = gtsam.BearingRangeFactor2D if point else gtsam.BearingRangeFactorPose2
                factor = both(head, target, gtsam.Rot2(bearing), radius, self._model(kappa, weight))
            elif weight:
                ranged = gtsam.RangeFactor2D if point else gtsam.RangeFactorPose2
                factor = ranged(head, target, radius, self._model(weight))
            else:
                aimed = gtsam.BearingFactor2D if point else gtsam.BearingFactorPose2
                factor = aimed(head, target, gtsam.Rot2(bearing), self._model(kappa))
            self.graph.add(factor)

    def _model(self, *precisions: float) -> noiseModel.Base:
        if precisions not in self._models:
            model, loss = noiseModel.Diagonal.Precisions(np.array(precisions)), self._loss
            self._models[precisions] = model if loss is None else noiseModel.Robust(loss, model)
        return self._models[precisions]

    def _anchor(self, x: float, y: float) -> int:
        if (x, y) not in self._anchors:
            key, place = self._anchors.setdefault((x, y), next(self._helpers)), np.array([x, y])
            self.values.insert(key, place)
            self.graph.add(gtsam.PriorFactorPoint2(key, place, self._pinned_point))
        return self._anchors[x, y]

    def _shifted(self, node: int, x: float, y: float) -> int:
        """A pose at a fixed offset from a node, for a link measured between two instants."""
        if x == y == 0:
            return node
        key, shift = next(self._helpers), gtsam.Pose2(x, y, 0.0)
        self.values.insert(key, self.values.atPose2(node).compose(shift))
        self.graph.add(gtsam.BetweenFactorPose2(node, key, shift, self._pinned_pose))
        return key


def _motion_information(motions: Terms) -> Matrices:
    along, sideways = outer(motions.direction), sideways_variance(motions)[:, None, None]
    return along * motions.weight[:, :1, None] + (np.eye(2) - along) / sideways


def _require_plane(dimension: int) -> None:
    if dimension != 2:
        raise InputError("the GTSAM baselines are for 2D missions")


def optimise_window(horizon: Horizon, start: Vectors) -> Vectors:
    """Build the graph of refinement's cost, and run Levenberg-Marquardt at its default settings."""
    _require_plane(horizon.dimension)
    terms, nodes, builder = horizon.terms, np.arange(horizon.node_count), Builder()
    gaussian = (terms.kind == MOTION) & ((terms.concentration > 0) | (terms.radius == 0))
    moves = terms[gaussian]
    builder.poses(nodes, start)
    builder.pin_headings(np.setdiff1d(nodes, moves.head))
    mean = moves.radius[:, None] * moves.direction
    builder.gaussians(moves.head, moves.tail, mean, _motion_information(moves))
    builder.measurements(Terms.join([terms[~gaussian], horizon.bearings]))
    result = gtsam.LevenbergMarquardtOptimizer(builder.graph, builder.values).optimize()
    return gtsam.utilities.extractPose2(result)[: len(nodes), :2]


def fixed_lag_smoother(
    mission: Mission,
    start: ArrayLike,
    window: int = 10,
    *,
    robust: bool = True,
    incremental: bool = False,
) -> Tracks:
    """GTSAM's fixed-lag smoother, from the same start and on the same steps as the EKF.

    Each instant is reported as estimated when it was the newest. `robust` puts a Cauchy loss on the
    sightings. The `incremental` smoother updates its last solution by iSAM2, and the other solves
    each window by Levenberg-Marquardt. Neither is asked for covariances, so those are NaN.
    """
    _require_plane(mission.dimension)
    steps = Steps.of(mission.timeline())
    latest, n, began = as_start(steps, start), len(steps.agents), time.perf_counter()
    kind = gtsam.IncrementalFixedLagSmoother if incremental else gtsam.BatchFixedLagSmoother
    smoother, builder = kind(window - 0.5), Builder(robust)
    positions, information = np.empty(steps.moves.shape), np.linalg.inv(steps.spreads)
    for instant, terms in enumerate(steps.measurements):
        keys, move = instant * n + np.arange(n), steps.moves[instant] + steps.revisions[instant]
        builder.clear()
        builder.poses(keys, latest + move)
        if instant:
            builder.gaussians(keys, keys - n, move, information[instant])
        else:
            known = diagonal(np.full((n, 2), START_SIGMA**-2))
            builder.gaussians(keys, np.full(n, NO_NODE), latest, known)
        key_of = np.append(keys, NO_NODE)
        builder.measurements(terms.between(key_of[terms.head], key_of[terms.tail]))
        smoother.update(
            builder.graph, builder.values, dict.fromkeys(builder.values.keys(), instant)
        )
        estimate = smoother.calculateEstimate()
        positions[instant] = [estimate.atPose2(key).translation() for key in keys.tolist()]
        latest = positions[instant]
    return Tracks(
        steps.times, steps.agents, positions, np.full(steps.spreads.shape, np.nan),
        np.full(steps.measured.shape, OK), seconds=time.perf_counter() - began,
        settings={"estimator": "gtsam fixed-lag smoother", "window": window, "robust": robust},
    )  # fmt: skip
