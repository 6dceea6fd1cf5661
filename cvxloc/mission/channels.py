"""Channels: the groups of measurements that share noise levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxloc.mission.measurements import Measurements
from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.problem.terms import ANCHOR, LINK, MOTION

LEVEL_NAMES = (("range_sigma", "bearing_sigma_deg"), ("speed_sigma", "heading_sigma_deg"))
"""The length and the angle level of sightings, and then of motion."""


@dataclass(frozen=True, eq=False)
class Channels:
    """One channel per observer and target, and one for each agent's own motion.

    Attributes:
        names: (agent, target) of each channel; an agent's motion has its name twice.
        of_row: each measurement's channel. Fixes state their own noise and have −1.
    """

    names: list[tuple[str, str]]
    of_row: Indices

    @staticmethod
    def of(rows: Measurements, agents: tuple[str, ...], anchors: tuple[str, ...]) -> "Channels":
        everyone = agents + anchors
        target = rows.target + len(agents) * (rows.kind == ANCHOR)
        noisy = np.isin(rows.kind, (LINK, ANCHOR, MOTION))
        keys, inverse = np.unique((rows.agent * len(everyone) + target)[noisy], return_inverse=True)
        of_row = np.full(len(noisy), -1)
        of_row[noisy] = inverse
        pairs = (divmod(key, len(everyone)) for key in keys.tolist())
        return Channels([(everyone[a], everyone[b]) for a, b in pairs], of_row)

    @cached_property
    def is_motion(self) -> Mask:
        return np.array([agent == target for agent, target in self.names], dtype=bool)

    def stated(self, noise: Noise) -> Vectors:
        """(channels, 2): the length and the angle level, NaN where `noise` states none."""
        if not any(isinstance(level, Mapping) for level in noise.stated().values()):
            common = [[noise.lookup(name, "*", "*") for name in pair] for pair in LEVEL_NAMES]
            return np.array(common)[self.is_motion.astype(int)]
        levels = [
            [noise.lookup(name, agent, target) for name in LEVEL_NAMES[agent == target]]
            for agent, target in self.names
        ]
        return np.array(levels).reshape(-1, 2)

    def levels(self, noise: Noise) -> Vectors:
        """The stated levels, and the paper's for the rest."""
        paper = np.array([[PAPER_LEVELS[name] for name in pair] for pair in LEVEL_NAMES])
        stated = self.stated(noise)
        return np.where(np.isnan(stated), paper[self.is_motion.astype(int)], stated)

    def starting_levels(self, noise: Noise, initial: Noise) -> Vectors:
        """Where learning begins: at the initial levels, and else at `levels`."""
        given = self.stated(initial)
        return np.where(np.isnan(given), self.levels(noise), given)


def pooled_levels(levels: Vectors, is_motion: Mask, counts: np.ndarray) -> Vectors:
    """(2, 2): the length and the angle level of all sightings, and of all motion.

    Each is a root mean square, weighted by the number of samples; NaN for a kind without a channel.
    """
    kinds, weights = np.array([~is_motion, is_motion], dtype=float), counts + 1e-9
    total = kinds @ weights
    return np.sqrt(kinds @ (weights * levels**2) / np.where(total > 0, total, np.nan))


def named_levels(pooled: Vectors, noise: Noise) -> dict[str, float]:
    """Pooled levels by name. A sensor that nobody has keeps its stated level, or the paper's."""
    names = [name for pair in LEVEL_NAMES for name in pair]
    unused = [noise.lookup(name, "*", "*") for name in names]
    choices = zip(names, pooled.ravel().tolist(), unused, strict=True)
    return {n: next(v for v in (*values, PAPER_LEVELS[n]) if v == v) for n, *values in choices}
