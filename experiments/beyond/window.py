"""Error and cost against the length of the window, beside the Cramér-Rao bound."""

import numpy as np

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, root_mean_square
from experiments.trials.tracking import SKIP, World, track
from experiments.trials.windows import cramer_rao

COMPARED = {"plain": methods.PLAIN, "default": methods.DEFAULT}
PAST = "whole past"


def run(lab: Lab) -> Result:
    world, windows = World("lawnmower", 60), (1, 10) if lab.quick else (1, 2, 5, 10, 20)
    cases = {
        (window, label): (world, method._replace(window=window))
        for window in windows
        for label, method in COMPARED.items()
    }
    summary = Summary()
    for (window, label), samples in lab.repeat(track, cases).items():
        error, cpu = root_mean_square(samples["errors"][:, SKIP:]), samples["cpu_ms"][:, SKIP:]
        summary.add(window, label, {"rms_error_m": error, "cpu_ms": mean(cpu)})
    lengths: dict[object, int] = {window: window for window in windows}
    bounds = {case: (world, n, SKIP) for case, n in {**lengths, PAST: world.steps}.items()}
    for case, bound in lab.once(cramer_rao, bounds).items():
        summary.add(case, "bound", {"rms_error_m": np.sqrt(bound["variances"].mean())})

    figure, axes = drawing.panels(2)
    labels = {"rms_error_m": "RMS error (m)", "cpu_ms": "CPU time per step (ms)"}
    limits = [summary.get(case, "bound", "rms_error_m")[0] for case in bounds]
    drawing.line(axes[0], windows, limits[:-1], "bound for the window", color="black", ls="--")
    axes[0].axhline(limits[-1], color="grey", ls=":", label="bound for the whole past")
    for ax, (measure, title) in zip(axes, labels.items(), strict=True):
        for label in COMPARED:
            drawing.points(ax, windows, [summary.get(n, label, measure) for n in windows], label)
        ax.set(xlabel="instants in the window", ylabel=title, ylim=(0, None))
        drawing.log_ticks(ax, windows)
    drawing.legend(figure)
    return Result(summary, figure)
