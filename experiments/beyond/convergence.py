"""Gap against rounds for both distributed solvers, with the reference and FISTA's guarantee."""

import numpy as np
import pandas as pd

from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean
from experiments.trials.tracking import World
from experiments.trials.windows import descent

SOLVED = 1e-3  # a gap, in the units of the negative log-likelihood
_FLOOR = 1e-9  # rounding, and the reference's own error, can make a gap negative


def _rounds_to_solve(gaps: np.ndarray) -> np.ndarray:
    """Per trial, the round from which the gap stays small; NaN if the budget did not reach it."""
    solved = np.logical_and.accumulate(gaps[:, ::-1] <= SOLVED, axis=1).sum(axis=1)
    return np.where(solved > 0, gaps.shape[1] - solved + 1, np.nan)


def run(lab: Lab) -> Result:
    agents, budgets = (10, (3000, 200)) if lab.quick else (50, (15_000, 1000))
    small, swarm = World("lawnmower", 10), World("swarm", 10, agents)
    runs = lab.repeat(descent, {"lawnmower": (small, (1500, 100))})
    runs |= lab.repeat(descent, {f"swarm of {agents}": (swarm, budgets)}, swarm=True)

    summary, columns = Summary(), {}
    figure, axes = drawing.panels(2, sharey=True)
    for ax, (case, samples) in zip(axes, runs.items(), strict=True):
        rounds = np.arange(1, samples["fista"].shape[1] + 1)
        samples["guarantee"] = samples["guarantee"][:, None] / (rounds + 1) ** 2
        for label in ("fista", "accelerated", "guarantee"):
            median = np.maximum(np.median(samples[label], axis=0), _FLOOR)
            columns[f"{case}, {label}"] = curve = pd.Series(median, rounds[: len(median)])
            if label == "guarantee":
                drawing.line(ax, rounds, curve, "fista's O(1/k²) bound", color="black", ls="--")
            else:
                drawing.line(ax, curve.index, curve, label)
                summary.add(case, label, {"rounds": mean(_rounds_to_solve(samples[label]))})
        worst = (samples["fista"] / samples["guarantee"]).max()
        summary.add(case, "fista", {"largest_share_of_bound": worst})
        certified = np.median(samples["reference"])
        summary.add(case, "conic", {"median_gap": certified})
        ax.axhline(max(certified, _FLOOR), color="grey", ls=":", label="the reference's own gap")
        ax.set(title=case, xlabel="rounds", xscale="log", yscale="log")
    axes[0].set(ylabel="median cost above the reference")
    drawing.legend(figure)
    return Result(summary, figure, pd.DataFrame(columns).rename_axis("round"))
