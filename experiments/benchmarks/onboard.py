"""The tracker on board: its error on poor links, and the bytes that it sends.

These do not depend on the machine. The repeats are seeds. All sides are told the true noise levels
and the anchors, and none is told a start.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.evaluation.score import errors
from cvxloc.mission.mission import Mission
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize
from experiments.benchmarks.timing import Row, summarise, table

_BASELINES: dict[str, dict[str, Any]] = {
    "the same stages": {"refine": False, "tuner": "paper"},
    "the default": {},
}
_LOSSY = {"rounds": 5, "loss": 0.2}
_CASES: dict[int, dict[str, dict[str, Any]]] = {
    20: {
        "5 rounds, none lost": {"rounds": 5},
        "5 rounds, 20% lost": _LOSSY,
        "5 rounds, 20% lost in bursts of 10": _LOSSY | {"burst": 10},
        "5 rounds, 20% lost, 20% of links one way": _LOSSY | {"one_way": 0.2},
        "2 rounds, 30% lost": {"rounds": 2, "loss": 0.3},
    },
    100: {"5 rounds, 20% lost": _LOSSY},
}


def _errors(agents: int, missions: list[Mission]) -> Iterator[Row]:
    """Each ratio is over the estimates that both sides make."""
    central = {
        name: np.array([errors(localize(m, **settings), m.truth) for m in missions])
        for name, settings in _BASELINES.items()
    }
    for name, theirs in central.items():
        yield summarise(f"{agents} agents", f"mean error of {name}, m", theirs.mean(axis=(1, 2)))
    for label, link in _CASES[agents].items():
        case, runs = f"{agents} agents, {label}", []
        for seed, mission in enumerate(missions):
            tracks = localize(mission, solver="accelerated", solver_options={"seed": seed}, **link)
            runs.append(errors(tracks, mission.truth))
        ours = np.array(runs)
        for name, theirs in central.items():
            ratios = np.nansum(ours, axis=(1, 2)) / np.sum(theirs, (1, 2), where=np.isfinite(ours))
            yield summarise(case, f"error / that of {name}", ratios)
        yield summarise(case, f"missing, of {ours[0].size:,}", np.isnan(ours).sum(axis=(1, 2)))


def _traffic(sizes: tuple[int, ...], steps: int) -> Iterator[Row]:
    sent = []
    for agents in sizes:
        mission = simulate("swarm", agents=agents, steps=steps)
        effort = localize(mission, solver="accelerated", rounds=5, loss=0.2).effort
        pairs = mission.sightings[mission.sightings["target"].isin(mission.agents)]
        neighbours = 2 * len(pairs.drop_duplicates(["agent", "target"]))
        sent.append(effort["bytes"].mean() / neighbours)
        yield summarise(f"{agents:,} agents", "bytes to one neighbour in a step", sent[-1:])
        yield summarise(f"{agents:,} agents", "neighbours per agent", [neighbours / agents])
    yield summarise("those fleets", "most bytes / fewest", [max(sent) / min(sent)])


def run(quick: bool = False) -> pd.DataFrame:
    fleets, seeds, steps = ((20,), 1, 4) if quick else ((20, 100), 10, 60)
    rows = list(_traffic((5, 10) if quick else (20, 100, 1000), min(steps, 20)))
    for agents in fleets:
        missions = [simulate("swarm", agents=agents, seed=s, steps=steps) for s in range(seeds)]
        rows += _errors(agents, missions)
    return table(rows)
