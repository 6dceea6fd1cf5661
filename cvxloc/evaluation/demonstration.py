"""One simulated fleet, localised by the reference and by the paper's FISTA."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxloc.evaluation.score import score
from cvxloc.evaluation.summary import summarise
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.progress import Progress
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.solvers.solution import Solution
from cvxloc.tracking.localize import localize

TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Demonstration:
    """`tracks` has the whole mission by each solver. The solutions are of its last window, cold."""

    mission: Mission
    tracks: dict[str, Tracks]
    reference: Solution
    solutions: list[Solution]

    def summary(self) -> dict[str, Any]:
        """The summary of FISTA's run, with both solvers' figures beside it."""
        solvers = {}
        for name, tracks in self.tracks.items():
            apart = np.linalg.norm(tracks.positions - self.tracks["conic"].positions, axis=2)
            solvers[name] = {
                "mean_error_m": score(tracks, self.mission.truth).mean_error,
                "max_distance_m": float(apart.max()),
                "max_gap": self.solutions[0].cost - self.reference.cost if name == "fista" else 0.0,
                "rounds": int(tracks.effort["rounds"].sum()) or None,
                "seconds": tracks.seconds,
            }
        passed = all(figures["max_distance_m"] <= TOLERANCE for figures in solvers.values())  # type: ignore[operator]
        return summarise(self.tracks["fista"], self.mission.truth) | {
            "windows": len(self.tracks["conic"].times),
            "passed": passed,
            "solvers": solvers,
        }


def demonstrate(scenario: str, progress: Callable[[str], Progress]) -> Demonstration:
    """The missions are short, so that this takes seconds."""
    mission = (
        simulate(scenario, steps=20, agents=12)
        if scenario == "swarm"
        else simulate(scenario, steps=150)
    )
    tracks = {
        name: localize(mission, solver=name, plain=True, progress=progress(name))
        for name in ("conic", "fista")
    }
    horizon = mission.horizon()
    solutions = [solve(horizon, name, record=True) for name in ("fista", "accelerated")]
    return Demonstration(mission, tracks, solve(horizon, "conic"), solutions)
