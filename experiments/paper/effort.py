"""Time and rounds per step along the lawnmower, from a cold and from a warm start."""

import numpy as np
import pandas as pd

from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World
from experiments.trials.windows import cold_and_warm

SOLVERS = ("fista", "accelerated")
STRIDE = 20
STARTS = {"cold": ":", "warm": "-"}


def run(lab: Lab) -> Result:
    world = World("lawnmower", lab.steps)
    runs = lab.repeat(cold_and_warm, {solver: (world, STRIDE, solver) for solver in SOLVERS})
    turning, summary, columns = np.asarray(world.turning().all(axis=1)), Summary(), {}
    for solver, samples in runs.items():
        steps, later = samples["step"], slice(SKIP // STRIDE, None)
        for index, start in enumerate(STARTS):
            for measure in ("rounds", "cpu_ms"):
                values = samples[measure][..., index]
                summary.add(start, solver, {measure: mean(values[:, later])})
                by_step = pd.Series(values.ravel()).groupby(steps.ravel()).mean()
                columns[f"{solver}, {start}, {measure}"] = by_step
            rounds, turns = samples["rounds"][:, later, index], turning[steps[:, later]]
            on_turns, on_straights = ((rounds * m).sum(1) / m.sum(1) for m in (turns, ~turns))
            summary.add(start, solver, {"turn_to_straight": ratio(on_turns, on_straights)})

    curves = pd.DataFrame(columns).rename_axis("time")
    figure, axes = drawing.panels(2)
    labels = {"rounds": "rounds per step", "cpu_ms": "CPU time per step (ms)"}
    for ax, (measure, label) in zip(axes, labels.items(), strict=True):
        for solver in SOLVERS:
            for start, dashes in STARTS.items():
                name, look = f"{solver}, {start}", {"color": drawing.COLOURS[solver], "ls": dashes}
                drawing.line(ax, curves.index, curves[f"{name}, {measure}"], name, **look)
        drawing.shade(ax, turning, "turn")
        ax.set(xlabel="time (s)", ylabel=label)
        drawing.log_scale(ax)
    drawing.legend(figure)
    return Result(summary, figure, curves)
