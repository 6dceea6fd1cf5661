"""Error against the level θ of noise in the initial parameters, with and without learning."""

import pandas as pd

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.methods import SCENARIOS, THETA
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World, track

KNOWN, LEARNT, WRONG = "known noise", "learnt noise", "wrong noise"


def run(lab: Lab) -> Result:
    thetas = (0.0, THETA) if lab.quick else (0.0, 0.25, THETA, 1.0)
    grid = [("lawnmower", theta) for theta in thetas] + [(name, THETA) for name in SCENARIOS[1:]]
    cases = {
        (name, theta, label): (World(name, lab.steps), method)
        for name, theta in grid
        for label, method in (
            (KNOWN, methods.PLAIN), (LEARNT, methods.learnt(theta)), (WRONG, methods.wrong(theta)),
        )
    }  # fmt: skip
    errors = {key: samples["errors"] for key, samples in lab.repeat(track, cases).items()}

    summary = Summary()
    for name, theta in grid:
        case = f"{name}, theta {theta:g}"
        known, learnt, wrong = (errors[name, theta, label] for label in (KNOWN, LEARNT, WRONG))
        summary.add(case, WRONG, {"error_m": mean(wrong), "to_known": ratio(wrong, known)})
        summary.add(case, LEARNT, {"error_m": mean(learnt), "to_known": ratio(learnt, known)})
        for measure, first in [("recovered", 0), ("steady_recovered", SKIP)] if theta else []:
            won, lost = ((wrong - better)[:, first:] for better in (learnt, known))
            summary.add(case, LEARNT, {measure: ratio(won, lost)})

    curves = pd.DataFrame(
        {
            f"{name}, {label}": error.mean(axis=(0, 2))
            for (name, theta, label), error in errors.items()
            if theta == THETA
        }
    )
    figure, axes = drawing.panels(2, 2, height=2.5)
    for label in (WRONG, LEARNT):
        estimates = [summary.get(f"lawnmower, theta {t:g}", label, "error_m") for t in thetas]
        drawing.points(axes[0], thetas, estimates, label)
    axes[0].set(title="lawnmower", xlabel="θ", ylabel="mean error (m)", xticks=thetas)
    for ax, name in zip(axes[1:], SCENARIOS, strict=True):
        for label in (WRONG, LEARNT, KNOWN):
            drawing.line(ax, curves.index, curves[f"{name}, {label}"], label)
        ax.set(title=f"{name}, θ = {THETA}", xlabel="time (s)", ylabel="mean error (m)")
    drawing.legend(figure)
    return Result(summary, figure, curves.rename_axis("time"))
