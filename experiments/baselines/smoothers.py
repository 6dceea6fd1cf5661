"""GTSAM's smoothers on a recording, from native factors alone and with a Cauchy loss.

A node is a `Pose2` where odometry drives it in 2D, and otherwise a `Point3`, with a second one for
its velocity under a constant-velocity model.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import count

import gtsam
import numpy as np
from gtsam import noiseModel

from experiments.baselines.chain import (
    NONE,
    START_SIGMA,
    START_SPEED_SIGMA,
    Chain,
)
from experiments.baselines.levels import Levels

LAG = 10
"""Instants that the fixed-lag smoother keeps, as many as cvxloc's window."""

_PINNED = 1e-4  # metres: the σ of an anchor
_VELOCITY, _ANCHOR = 1 << 32, 1 << 33  # the first keys of velocities and of anchors
_ZERO, _IDENTITY = np.zeros(3), np.eye(3)


class _Graph:
    """Turns the nodes and rows of a chain into factors. A node's number is its key."""

    def __init__(self, chain: Chain, levels: Levels) -> None:
        self._chain, self._levels, self._keys = chain, levels, count(_ANCHOR)
        self.planar = chain.driven and chain.mission.dimension == 2
        self._sigmas: Callable[..., noiseModel.Diagonal] = cache(
            lambda *sigmas: noiseModel.Diagonal.Sigmas(np.array(sigmas))
        )
        loss = noiseModel.mEstimator.Cauchy.Create(levels.gate)
        self._robust = cache(lambda *sigmas: noiseModel.Robust(loss, self._sigmas(*sigmas)))
        self.clear()

    def clear(self) -> None:
        self.factors, self.values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._anchors: dict[tuple[float, ...], int] = {}

    def node(self, node: int, pose: np.ndarray, velocity: np.ndarray = _ZERO) -> None:
        """A node with its first guess, tied to the one before it or else to the true start."""
        nodes, levels, add = self._chain.nodes, self._levels, self.factors.add
        previous, seconds = int(nodes.previous[node]), float(nodes.seconds[node])
        root, start = seconds**0.5, self._chain.start[nodes.agent[node]]
        if self.planar:
            self.values.insert(node, pose2=gtsam.Pose2(pose[0], pose[1], pose[3]))
            if previous == NONE:
                model = self._sigmas(START_SIGMA, START_SIGMA, levels.heading)
                add(gtsam.PriorFactorPose2(node, gtsam.Pose2(*start[[0, 1, 3]]), model))
            else:
                forward, left, _, turn = nodes.move[node].tolist()
                model = self._sigmas(root * levels.along, root * levels.across, root * levels.turn)
                add(
                    gtsam.BetweenFactorPose2(
                        previous, node, gtsam.Pose2(forward, left, turn), model
                    )
                )
            return
        self.values.insertPoint3(node, pose[:3])
        if levels.acceleration:
            self.values.insertPoint3(_VELOCITY + node, velocity)
        if previous == NONE:
            add(gtsam.PriorFactorPoint3(node, start[:3], self._sigmas(*[START_SIGMA] * 3)))
            if levels.acceleration:
                model = self._sigmas(*[START_SPEED_SIGMA] * 3)
                add(gtsam.PriorFactorPoint3(_VELOCITY + node, _ZERO, model))
        elif levels.acceleration:
            self._coast(previous, node, seconds)
        else:
            model = self._motion(root * levels.along)
            add(gtsam.BetweenFactorPoint3(previous, node, nodes.step[node], model))

    def _motion(self, sigma: float) -> noiseModel.Diagonal:
        return self._sigmas(sigma, sigma, sigma * self._levels.vertical)

    def _coast(self, previous: int, node: int, seconds: float) -> None:
        """v′ ≈ v and x′ ≈ x + v′ Δt. The second is linear, so GTSAM can hold it as a matrix."""
        sigma, velocity = self._levels.acceleration * seconds**0.5, _VELOCITY + node
        self.factors.add(
            gtsam.BetweenFactorPoint3(_VELOCITY + previous, velocity, _ZERO, self._motion(sigma))
        )
        linear = gtsam.JacobianFactor(
            node, _IDENTITY, previous, -_IDENTITY, velocity, -seconds * _IDENTITY,
            _ZERO, self._motion(sigma * seconds / 12**0.5),
        )  # fmt: skip
        origin = gtsam.Values()
        for key in (node, previous, velocity):
            origin.insertPoint3(key, _ZERO)
        self.factors.add(gtsam.LinearContainerFactor(linear, origin))

    def rows(self, first: int, end: int) -> None:
        """The sightings and fixes of the nodes from `first` up to `end`."""
        rows, fixes, levels = self._chain.sightings, self._chain.fixes, self._levels
        chosen = (first <= rows.node) & (rows.node < end)
        for node, target, place, length, bearing, spread in zip(
            *(values[chosen].tolist() for values in rows), strict=True
        ):
            linked, sigma = target != NONE, levels.range * spread
            ends = node, target if linked else self._anchor(*place)
            if not math.isnan(bearing):  # a factor of its own, so that the loss weighs it alone
                aimed = gtsam.BearingFactorPose2 if linked else gtsam.BearingFactor2D
                self.factors.add(aimed(*ends, gtsam.Rot2(bearing), self._robust(levels.bearing)))
            if not math.isnan(length):
                posed = gtsam.RangeFactorPose2 if linked else gtsam.RangeFactor2D
                ranged = posed if self.planar else gtsam.RangeFactor3
                self.factors.add(ranged(*ends, length, self._robust(sigma)))
        chosen = (first <= fixes.node) & (fixes.node < end)
        for node, place, sigma in zip(*(values[chosen] for values in fixes), strict=True):
            sigmas, place = np.where(np.isnan(place), np.inf, sigma), np.nan_to_num(place)
            if self.planar:
                model = self._sigmas(*sigmas[:2])
                self.factors.add(
                    gtsam.PoseTranslationPrior2D(node, gtsam.Pose2(0, place[:2]), model)
                )
            else:
                self.factors.add(gtsam.PriorFactorPoint3(node, place, self._sigmas(*sigmas)))

    def _anchor(self, *place: float) -> int:
        if place not in self._anchors:
            key = self._anchors[place] = next(self._keys)
            point = np.array(place[: 2 if self.planar else 3])
            prior = gtsam.PriorFactorPoint2 if self.planar else gtsam.PriorFactorPoint3
            self.values.insert(key, point)
            self.factors.add(prior(key, point, self._sigmas(*[_PINNED] * len(point))))
        return self._anchors[place]

    def pose(self, values: gtsam.Values, node: int) -> np.ndarray:
        if not self.planar:
            return np.append(values.atPoint3(node), 0.0)
        pose = values.atPose2(node)
        return np.array([pose.x(), pose.y(), 0.0, pose.theta()])


def smooth_whole_log(chain: Chain, levels: Levels, guess: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt on all rows, from a `guess` of every node. Gives the reported poses."""
    graph = _Graph(chain, levels)
    for node, pose in enumerate(guess):
        graph.node(node, pose)
    graph.rows(0, len(guess))
    settings = gtsam.LevenbergMarquardtParams()
    settings.setRelativeErrorTol(
        1e-4
    )  # a robust loss converges slowly, in digits that do not count
    found = gtsam.LevenbergMarquardtOptimizer(graph.factors, graph.values, settings).optimize()
    return np.array([[graph.pose(found, node) for node in row] for row in chain.reported.tolist()])


def smooth_online(chain: Chain, levels: Levels) -> np.ndarray:
    """The incremental fixed-lag smoother. Gives each reported pose as known at its own instant."""
    settings = gtsam.ISAM2Params()
    settings.relinearizeSkip, settings.findUnusedFactorSlots = 1, True
    settings.setRelinearizeThreshold(min(levels.range, 0.1))
    settings.setFactorization("QR")  # nodes a tick apart are tied too stiffly for Cholesky
    smoother = gtsam.IncrementalFixedLagSmoother(LAG - 0.5, settings)
    graph, nodes, first = _Graph(chain, levels), chain.nodes, 0
    latest, velocity = chain.start.copy(), np.zeros((len(chain.start), 3))
    poses = np.empty((*chain.reported.shape, 4))
    for instant, reported in enumerate(chain.reported.tolist()):
        graph.clear()
        for node in range(first, end := reported[-1] + 1):
            pose, own = latest[nodes.agent[node]], velocity[nodes.agent[node]]
            if graph.planar:
                forward, left, _, turn = nodes.move[node].tolist()
                step = complex(forward, left) * np.exp(1j * pose[3])
                pose += step.real, step.imag, 0.0, turn
            else:
                pose[:3] += nodes.step[node] + nodes.seconds[node] * own
            graph.node(node, pose, own)
        graph.rows(first, end)
        smoother.update(graph.factors, graph.values, dict.fromkeys(graph.values.keys(), instant))
        found, first = smoother.calculateEstimate(), end
        poses[instant] = latest[:] = [graph.pose(found, node) for node in reported]
        if levels.acceleration:
            velocity[:] = [found.atPoint3(_VELOCITY + node) for node in reported]
    return poses
