"""The options of a run, resolved against its mission once. Every later stage reads them here."""

from dataclasses import dataclass
from typing import Any

from cvxloc.mission.grid import Grid
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import mission_grid
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Scalars


@dataclass(frozen=True)
class Plan:
    """Who is estimated, at which instants, and how.

    Attributes:
        noise: the stated levels: the log's own, overridden by the caller's.
        steps: the number of instants on the grid.
    """

    settings: Settings
    noise: Noise
    grid: Grid
    steps: int
    agents: tuple[str, ...]
    dimension: int

    @property
    def times(self) -> Scalars:
        return self.grid.times(0, self.steps - 1)

    @property
    def filters(self) -> bool:
        """Whether the filter runs, and not the window tracker."""
        return self.settings.filters(len(self.agents))

    @property
    def calibrates(self) -> bool:
        return self.settings.calibrate and self.filters

    def describe(self) -> dict[str, Any]:
        """What is in effect, as the JSON values of `Tracks.settings`."""
        settings = self.settings
        link = {"burst": settings.burst, "one_way": settings.one_way} if settings.on_board else {}
        return {
            "solver": settings.solver_name,
            "window": settings.window,
            "memory": settings.has_prior,
            "robust": settings.robust,
            "refine": settings.refine,
            "tune": settings.tune,
            "rounds": settings.rounds,
            "loss": settings.loss,
            **link,
            "tuner": settings.tuner if settings.tune else None,
            "calibrate": self.calibrates,
            "estimator": "filter" if self.filters else "window",
            "step": self.grid.step,
        }


def make_plan(
    mission: Mission, *, step: float | None = None, noise: Noise | None = None, **keywords: Any
) -> Plan:
    """Takes the keywords of `localize`, and refuses any that are wrong."""
    settings = Settings(**keywords)
    settings.make_solver()  # only a solver knows its own options
    settings.initial_noise.require_known({*mission.agents, *mission.anchor_names})
    step, noise = mission.resolve(step, noise)
    return Plan(settings, noise, *mission_grid(mission, step), mission.agents, mission.dimension)
