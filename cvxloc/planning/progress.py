"""How far a run has come: for a progress bar, and for the estimates that Ctrl-C leaves."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import Plan

Progress = Callable[[Iterable[int]], Iterable[int]]
"""Wraps a loop to show how far it is, as `tqdm` does."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in `localize`. `tracks` holds the finished instants, with no diagnosis."""

    def __init__(self, tracks: Tracks) -> None:
        super().__init__()
        self.tracks = tracks


class SoFar:
    """A context that adds the finished instants to a KeyboardInterrupt, if there are any.

    Attributes:
        began: on the performance counter.
        read: set by the estimator. It gives `times` and the estimates at them as fields of
            `Tracks`, and must not depend on the step that was cut off.
    """

    def __init__(self, mission: Mission, plan: Plan) -> None:
        self._mission, self._plan, self.began = mission, plan, time.perf_counter()
        self.read: Callable[[], dict[str, Any]] = lambda: {"times": ()}

    def __enter__(self) -> "SoFar":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        while isinstance(error, SystemError):  # as Numba's compiled calls pass an interrupt on
            error = error.__cause__
        if not isinstance(error, KeyboardInterrupt):
            return
        if not len((fields := self.read())["times"]):
            raise error
        raise Interrupted(
            Tracks(
                agents=self._mission.agents,
                **fields,
                warnings=self._mission.warnings,
                settings=self._plan.describe(),
                seconds=time.perf_counter() - self.began,
                georeference=self._mission.georeference,
            )
        ) from None
