"""What a real channel does to messages: it loses them, delays them, or hears nothing at all."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from cvxloc.problem.arrays import Indices, Mask
from cvxloc.problem.errors import InputError, listing, require_count, require_share
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.routes import Routes

Silence = Collection[str] | Mapping[str, tuple[float, float]]
"""Agents that send nothing: always, or between two times of the log's clock."""

_MISSED = 1e-6  # the chance that news fails to cross the fleet along one path in the time allowed


class Faults:
    """The faults of a whole mission."""

    def __init__(self, loss: float, delay: int, silent: Silence, seed: int) -> None:
        require_share("loss", loss)
        require_count("delay", delay, 0)
        require_count("seed", seed, 0)
        self.loss, self.delay, self._seeds = loss, delay, np.random.default_rng(seed)
        self.seed = int(seed)
        names = [silent] if isinstance(silent, str) else silent
        always = dict.fromkeys(names, (-math.inf, math.inf))
        self._silent = dict(silent) if isinstance(silent, Mapping) else always
        for name, span in self._silent.items():
            if np.shape(span) != (2,) or not all(isinstance(time, Real) for time in span):
                raise InputError(
                    f"silent[{name!r}] must be two times, from and until, not {span!r}"
                )

    def __bool__(self) -> bool:
        return bool(self.loss or self.delay or self._silent)

    def next_window(self, horizon: Horizon) -> tuple[Mask, int]:
        """Who is silent at the window's newest instant, and a fresh seed for its losses."""
        return self.silent_at(horizon), int(self._seeds.integers(2**62))

    def silent_at(self, horizon: Horizon) -> Mask:
        if unknown := self._silent.keys() - set(horizon.agents):
            raise InputError(f"there is no agent {listing(sorted(map(repr, unknown)))} to silence")
        silent = np.zeros(len(horizon.agents), dtype=bool)
        for name, (begins, ends) in self._silent.items():
            silent[horizon.agents.index(name)] = begins <= horizon.times[-1] <= ends
        return silent

    def crossing(self, hops: int) -> int:
        """Iterations in which news is all but sure to travel this many hops."""
        tries = hops
        while hops and 0 < self.loss < 1 and bdtr(hops - 1, tries, 1 - self.loss) > _MISSED:
            tries += 1 + tries // 16
        return tries

    @property
    def lag(self) -> float:
        """The mean age in iterations of the last position heard, at most."""
        return self.loss / (1 - self.loss) if self.loss < 1 else 0.0


class Channel:
    """The faults of one window, as one group's receivers meet them."""

    def __init__(self, faults: Faults, silent: Mask, seed: int) -> None:
        self.faults, self._silent, self._clock = faults, silent, seed
        self._underway: deque[tuple[np.ndarray, np.ndarray]] = deque()

    def speaks(self, agents: Indices) -> Mask:
        return ~self._silent[agents]

    def carry(
        self, routes: Routes, rows: np.ndarray, maxima: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take this round's messages, and return those that arrive now, with NaN for the rest."""
        self._clock += 1
        pair = (routes.sender * len(self._silent) + routes.receiver).astype(np.uint64)
        draws = scramble(scramble(pair) + np.uint64(self._clock)) / 2.0**64
        lost = (draws < self.faults.loss) | self._silent[routes.sender]
        rows[:, lost[routes.pair]] = maxima[:, lost] = np.nan
        self._underway.append((rows, maxima))
        if len(self._underway) > self.faults.delay:
            return self._underway.popleft()
        return rows * np.nan, maxima * np.nan


def scramble(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64. Unlike a stream of draws, a hash loses the same messages in any grouping."""
    keys = keys * np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ keys >> np.uint64(31)
