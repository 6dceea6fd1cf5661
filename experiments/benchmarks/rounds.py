"""What the distributed solvers send: rounds to 1 mm, bytes, and the price of loss.

These are counts, so they do not depend on the machine. The repeats are seeds.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Vectors, lengths
from cvxloc.problem.horizon import Horizon
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.distributed.program import Program
from cvxloc.solvers.distributed.solver import DistributedSolver
from cvxloc.solvers.registry import DISTRIBUTED, solve
from cvxloc.solvers.solution import Solution
from cvxloc.windows.run import run_windows
from cvxloc.windows.tracker import Tracker
from experiments.benchmarks.timing import Row, summarise, table

MILLIMETRE = 1e-3


class Watched(DistributedSolver):
    """Notes how near each solve came to the optimum, and when. The agents know nothing of it.

    `needed` counts the rounds until they were within 1 mm for good, without those that it then
    took them to notice.
    """

    def __init__(self, method: str, **options: Any) -> None:
        super().__init__(method, **options)
        self.notes: list[dict[str, float]] = []

    def __call__(self, horizon: Horizon, start: Vectors | None = None) -> Solution:
        self._optimum, self._needed = solve(horizon, "newton").positions, 1
        solution = super().__call__(horizon, start)
        self.notes.append(
            {
                "rounds": solution.rounds,
                "needed": self._needed,
                "distance": lengths(solution.positions - self._optimum).max(),
                "messages": np.mean(np.asarray(solution.messages_sent)),
                "bytes": np.mean(np.asarray(solution.bytes_sent)),
            }
        )
        return solution

    def _run(self, programs: list[Program], watch: Callable[[], None] | None) -> None:
        (program,) = programs
        optimum = self._optimum[program.group.nodes]

        def look() -> None:
            if not lengths(program.positions - optimum).max() <= MILLIMETRE:
                self._needed = program.iterations + 1

        super()._run(programs, look)
        self._needed += program.mail.round - program.iterations  # those spent on agreeing on L


def fleet(agents: int, seed: int, steps: int) -> Mission:
    return simulate("lawnmower" if agents == 2 else "swarm", agents=agents, seed=seed, steps=steps)


def cold(mission: Mission, window: int, method: str, **options: Any) -> pd.Series:
    solver = Watched(method, **options)
    solver(mission.horizon(window=window))
    return pd.Series(solver.notes[0])


def warm(mission: Mission, window: int, method: str, **options: Any) -> pd.Series:
    """The mean over a run's full windows, but the worst distance."""
    solver = Watched(method, **options)
    tracker = Tracker(Settings(solver=method, plain=True, window=window), solver)
    run_windows(tracker, mission.timeline())
    notes = pd.DataFrame(solver.notes[window - 1 :])
    return pd.Series({**notes.mean(), "distance": notes["distance"].max()})


def _to_a_millimetre(missions: list[Mission], window: int) -> Iterator[Row]:
    agents, distances = f"{len(missions[0].agents)} agents", []
    for start in (cold, warm):
        case = f"{agents}, {start.__name__}"
        slow, fast = (pd.DataFrame([start(m, window, s) for m in missions]) for s in DISTRIBUTED)
        for method, notes in zip(DISTRIBUTED, (slow, fast), strict=True):
            distances += notes["distance"].tolist()
            yield summarise(case, f"{method}: rounds", notes["rounds"])
            if start is warm:
                yield summarise(case, f"{method}: kB per agent and step", notes["bytes"] / 1e3)
        ratios = slow / fast
        yield summarise(case, "rounds, fista / accelerated", ratios["rounds"])
        yield summarise(case, "the same, if an oracle stopped them", ratios["needed"])

    lossy = pd.DataFrame([cold(mission, window, "accelerated", loss=0.2) for mission in missions])
    yield summarise(f"{agents}, cold", "accelerated, 20% lost: rounds", lossy["rounds"])
    worst = max(*distances, *lossy["distance"])
    yield summarise(agents, "worst distance to the optimum, m", [worst])
    sent = pd.DataFrame([warm(mission, window, "accelerated", rounds=5) for mission in missions])
    yield summarise(f"{agents}, 5 rounds", "messages per agent and step", sent["messages"])
    yield summarise(f"{agents}, 5 rounds", "kB per agent and step", sent["bytes"] / 1e3)


def run(quick: bool = False) -> pd.DataFrame:
    sizes, seeds, window = ((2,), range(1), 3) if quick else ((2, 20, 100), range(3), 10)
    rows: list[Row] = []
    for agents in sizes:
        rows += _to_a_millimetre([fleet(agents, seed, 2 * window) for seed in seeds], window)
    if not quick:
        rounds = solve(fleet(1000, 0, window).horizon(), "accelerated").rounds
        rows.append(summarise("1,000 agents, cold", "accelerated: rounds", [rounds]))
    return table(rows)
