"""The estimators that several experiments compare."""

from collections.abc import Mapping

from experiments.harness.lab import Lab, Label
from experiments.trials.tracking import Filter, Pipeline, World, tune_filter

SCENARIOS = ("lawnmower", "lap", "helix")

THETA = 0.5
"""The paper's level of noise in the initial parameters."""

PLAIN = Pipeline(memory=False, robust=False, refine=False)
STATIC = PLAIN._replace(window=1)
DEFAULT = Pipeline()

DRIVEN_EKF = Filter()
"""No motion prior, and the true start."""


def wrong(theta: float = THETA) -> Pipeline:
    """The relaxation with wrong noise levels, which it keeps."""
    return PLAIN._replace(theta=theta)


def learnt(theta: float = THETA) -> Pipeline:
    """The relaxation with wrong noise levels, which the paper's Algorithm 2 corrects."""
    return wrong(theta)._replace(tuner="paper")


def tuned_filters(
    lab: Lab, worlds: Mapping[Label, World], gates: tuple[float, ...] = ()
) -> dict[Label, Filter]:
    """The paper's EKF for each world, tuned by grid search on seeds that are never scored."""
    missions = 1 if lab.quick else 8
    best = lab.once(tune_filter, {name: (world, gates, missions) for name, world in worlds.items()})
    return {
        name: Filter(float(found["acceleration_sigma"]), float(found["gate"]) or None, True)
        for name, found in best.items()
    }
