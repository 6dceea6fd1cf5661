"""Outliers in a tenth of the ranges of the lap's outer agent."""

import pandas as pd

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World, track

SHARE = 0.1
GATES = (2.0, 3.0, 4.0, 6.0)


def run(lab: Lab) -> Result:
    clean = World("lap", lab.steps)
    worlds = {"clean": clean} | {
        f"x{factor:g}": clean._replace(outliers=SHARE, outlier_factor=factor)
        for factor in (5.0, 0.2)
    }
    gates = GATES[1:3] if lab.quick else GATES
    compared = {
        **methods.tuned_filters(lab, {"EKF": clean}),
        **methods.tuned_filters(lab, {"gated EKF": worlds["x5"]}, gates),
    }
    everyone = {**compared, "plain": methods.PLAIN, "default": methods.DEFAULT}
    cases = {
        (name, label): (worlds[name], everyone[label]) for name in worlds for label in everyone
    }
    errors = {key: samples["errors"] for key, samples in lab.repeat(track, cases).items()}

    summary = Summary()
    for (name, label), error in errors.items():
        steady = error[:, SKIP:]
        summary.add(name, label, {"error_m": mean(steady), "peak_m": mean(steady.max(axis=(1, 2)))})
        if name != "clean":
            summary.add(name, label, {"to_clean": ratio(steady, errors["clean", label][:, SKIP:])})
    summary.add("x5", "gated EKF", {"gate": compared["gated EKF"].gate or 0.0})

    curves = pd.DataFrame({", ".join(key): error[0, :, 0] for key, error in errors.items()})
    figure, axes = drawing.panels(2, sharey=True)
    for ax, name in zip(axes, list(worlds)[1:], strict=True):
        for label in everyone:
            drawing.line(ax, curves.index, curves[f"{name}, {label}"], label)
        ax.set(title=f"a tenth of the ranges × {name[1:]}, first trial", xlabel="time (s)")
    axes[0].set(ylabel="error of the outer agent (m)")
    drawing.log_scale(axes[0])
    drawing.legend(figure)
    return Result(summary, figure, curves.rename_axis("time"))
