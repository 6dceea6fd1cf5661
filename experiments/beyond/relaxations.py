"""Where the ball and the semidefinite relaxation are tight, by position and by bearings."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from experiments.beyond.tightness import LINKS, PLACES
from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean
from experiments.trials.windows import both_relaxations

MIDDLE = 20.0  # metres north, level with the square's centre
COUNTS = (0, 1, 3, 9)  # of links with bearings
SHARPNESS = (30.0, 10.0, 3.0, 1.0, 0.3, 0.1)  # degrees of noise on a bearing
RELAXATIONS = {"ball": drawing.BLUE, "semidefinite": drawing.ORANGE}
_MEASURES = ("error_m", "gap_per_term", "best_gap_per_term")


def run(lab: Lab) -> Result:
    counts, sharpness = ((0, 9), (3.0, 0.1)) if lab.quick else (COUNTS, SHARPNESS)
    cases: dict[str, tuple] = {
        f"{place}, {count} bearings": (east, MIDDLE, count / LINKS)
        for (place, east), count in product(PLACES.items(), counts)
    }
    cases |= {f"{sigma:g}°": (PLACES["outside"], MIDDLE, 1.0, sigma) for sigma in sharpness}
    summary = Summary()
    for case, samples in lab.repeat(both_relaxations, cases, full=50).items():
        for column, name in enumerate(RELAXATIONS):
            summary.add(case, name, {m: mean(samples[m][:, column]) for m in _MEASURES})

    # The square is symmetric, so the quarter north-east of its centre is enough.
    places = np.arange(20.0, 91.0, 70.0 if lab.quick else 10.0).tolist()
    mapped = counts[-1:] if lab.quick else counts[:3]
    cells = {(c, n, e): (e, n, c / LINKS) for c, n, e in product(mapped, places, places)}
    errors = pd.DataFrame(
        [s["error_m"].mean(axis=0) for s in lab.repeat(both_relaxations, cells, full=5).values()],
        pd.MultiIndex.from_tuples(list(cells), names=["bearings", "north", "east"]),
        list(RELAXATIONS),
    )

    figure = Figure(figsize=(9, 8.6), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=[5.4, 3.2])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    maps = above.subplots(2, len(mapped), sharex=True, sharey=True, squeeze=False)
    for ax, (name, count) in zip(maps.flat, product(RELAXATIONS, mapped), strict=True):
        mesh = _map(ax, errors[name][count].unstack(), f"{name}, {count} bearings")
    above.colorbar(mesh, ax=maps, label="mean error (m)", format="%g")

    by_count, by_sharpness = below.subplots(1, 2)
    sweeps = {
        by_count: (counts, [f"outside, {count} bearings" for count in counts]),
        by_sharpness: (sharpness, [f"{sigma:g}°" for sigma in sharpness]),
    }
    ends = {"gap_per_term": ("its own positions", "-"), "best_gap_per_term": ("the best", ":")}
    for ax, (x, labels) in sweeps.items():
        for (name, colour), (measure, (end, dashes)) in product(RELAXATIONS.items(), ends.items()):
            gaps = [summary.get(label, name, measure)[0] for label in labels]
            look = {"color": colour, "ls": dashes, "marker": "o" if name == "ball" else "x"}
            drawing.line(ax, x, gaps, f"{name}, to {end}", **look)
        drawing.log_scale(ax)
        ax.set(ylabel="gap per term, outside")
    by_count.set(xlabel=f"links with bearings, of {LINKS}", xticks=counts)
    drawing.log_ticks(by_sharpness, sharpness)
    by_sharpness.set(xlabel="noise of a bearing (degrees), on every link")
    by_sharpness.invert_xaxis()
    below.legend(*by_count.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return Result(summary, figure, errors)


def _map(ax: Axes, errors: pd.DataFrame, title: str) -> QuadMesh:
    mesh = ax.pcolormesh(
        errors.columns, errors.index, errors, norm=LogNorm(0.1, 100), cmap="YlOrRd"
    )
    ax.plot([15, 40, 40], [40, 40, 15], "k--", marker="^", markevery=[1], linewidth=1)
    ax.set(title=title, xlabel="east (m)", ylabel="north (m)", aspect="equal")
    ax.grid(False)
    ax.label_outer()
    return mesh
