"""How the learnt σ of each link converges from wrong initial levels, and the error with it."""

import numpy as np
import pandas as pd

from cvxloc.mission.noise import PAPER_LEVELS
from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World, track

DRAWN = f"theta {methods.THETA}"


def run(lab: Lab) -> Result:
    world, unbiased = World("lawnmower", lab.steps), methods.DEFAULT._replace(tuner="unbiased")
    compared = {
        ("known", "plain"): methods.PLAIN,
        ("known", "default"): methods.DEFAULT,
        (DRAWN, "plain"): methods.learnt(),
        (DRAWN, "default"): unbiased._replace(theta=methods.THETA),
        ("x3", "default"): unbiased._replace(factor=3.0),
        ("/3", "default"): unbiased._replace(factor=1 / 3),
    }
    runs = lab.repeat(track, {key: (world, method) for key, method in compared.items()})
    summary = Summary()
    for (case, label), samples in runs.items():
        if case == "known":
            continue
        errors, known = samples["errors"], runs["known", label]["errors"]
        for measure, first in [("to_known", SKIP), ("to_known_second_half", lab.steps // 2)]:
            summary.add(case, label, {measure: ratio(errors[:, first:], known[:, first:])})
        summary.add(case, label, {name: mean(samples[name]) for name in PAPER_LEVELS})
        spread = samples["link_sigma"][:, -1].std(axis=1, ddof=1)
        summary.add(case, label, {"link_spread_m": mean(spread)})

    figure, axes = drawing.panels(2, sharey=True)
    titles, columns = {"plain": "the paper's Algorithm 2", "default": "the default"}, {}
    for ax, (label, title) in zip(axes, titles.items(), strict=True):
        sigma, times = runs[DRAWN, label]["link_sigma"], np.arange(lab.steps)
        low, high = np.quantile(sigma, [0.05, 0.95], axis=(0, 2))
        ax.fill_between(times, low, high, color=drawing.SKY, alpha=0.2, lw=0, label="90% of links")
        for link, history in enumerate(sigma[0].T, start=1):
            drawing.line(ax, times, history, "the links of the first trial", color=drawing.BLUE)
            columns[f"{label}, link {link}"] = history
        columns |= {f"{label}, 5%": low, f"{label}, 95%": high}
        ax.axhline(PAPER_LEVELS["range_sigma"], color="black", ls="--", lw=1, label="true σ")
        ax.set(title=title, xlabel="time (s)")
    axes[0].set(ylabel="learnt σ of a range (m)", ylim=(0, None))
    drawing.legend(figure)
    return Result(summary, figure, pd.DataFrame(columns).rename_axis("time"))
