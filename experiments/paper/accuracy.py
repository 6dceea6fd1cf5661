"""Error over time and its mean on the three scenarios, beside the published table."""

import numpy as np
import pandas as pd

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.methods import SCENARIOS
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World, track

PUBLISHED = pd.DataFrame(
    [
        [0.1814, 0.3675, 0.1813, 0.1894, 0.2113],
        [0.1792, 0.3674, 0.1817, 0.1903, 0.2131],
        [0.1635, 0.3070, 0.1665, 0.1789, 0.1973],
    ],
    index=SCENARIOS,
    columns=["EKF", "static", "known noise", "learnt noise", "wrong noise"],
)
"""Mean errors in metres, from the paper's appendix. They are only printed beside ours."""


def run(lab: Lab) -> Result:
    worlds = {name: World(name, lab.steps) for name in SCENARIOS}
    filters = methods.tuned_filters(lab, worlds)
    others = {
        "static": methods.STATIC,
        "known noise": methods.PLAIN,
        "learnt noise": methods.learnt(),
        "wrong noise": methods.wrong(),
        "default": methods.DEFAULT,
        "driven EKF": methods.DRIVEN_EKF,
    }
    cases = {
        (name, label): (world, method)
        for name, world in worlds.items()
        for label, method in {"EKF": filters[name], **others}.items()
    }
    runs, summary = lab.repeat(track, cases), Summary()
    turning = {name: world.turning() for name, world in worlds.items()}
    for (name, label), samples in runs.items():
        errors, turns = samples["errors"], turning[name][SKIP:]
        steady = errors[:, SKIP:]
        summary.add(name, label, {"error_m": mean(errors), "steady_error_m": mean(steady)})
        if label in PUBLISHED:
            summary.add(name, label, {"published_m": PUBLISHED.loc[name, label]})
        for measure, other in [("to_ekf", "EKF"), ("to_driven_ekf", "driven EKF")]:
            if label in ("known noise", "default"):
                baseline = runs[name, other]["errors"][:, SKIP:]
                summary.add(name, label, {measure: ratio(steady, baseline)})
        if label == "known noise":
            summary.add(name, label, {"to_static": ratio(errors, runs[name, "static"]["errors"])})
        if label in ("EKF", "known noise", "default") and not turns.all():
            summary.add(
                name, label, {"turn_to_straight": ratio(steady[:, turns], steady[:, ~turns])}
            )
        if label == "default":
            summary.add(name, label, {"coverage": mean(samples["coverage"])})
    for name, tuned in filters.items():
        summary.add(name, "EKF", {"acceleration_sigma": tuned.acceleration_sigma or np.nan})

    curves = pd.DataFrame({", ".join(k): r["errors"].mean(axis=(0, 2)) for k, r in runs.items()})
    figure, axes = drawing.panels(3, sharey=True)
    for ax, name in zip(axes, SCENARIOS, strict=True):
        for label in ("static", "EKF", "known noise", "default"):
            drawing.line(ax, curves.index, curves[f"{name}, {label}"], label)
        drawing.shade(ax, np.asarray(turning[name].all(axis=1)), "both agents turn")
        ax.set(title=name, xlabel="time (s)")
    axes[0].set(ylabel="mean error (m)", ylim=(0, None))
    drawing.legend(figure)
    return Result(summary, figure, curves.rename_axis("time"))
