"""How tight the relaxation is, against noise, bearings, and the anchors' hull."""

from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean
from experiments.trials.windows import tightness

PLACES = {"inside": 20.0, "outside": 70.0}  # metres east; the anchors' square spans 0 to 40
LINKS = 9
MEASURES = {
    "gap": "gap_per_term",
    "least_gap": "refined_gap_per_term",
    "relaxed": "error_m",
    "refined": "refined_error_m",
}


def _case(bearings: int, noise: float) -> str:
    return f"{bearings} bearings, noise x{noise:g}"


def run(lab: Lab) -> Result:
    counts, noises = ((0, 2, 9), (0.1, 1.0)) if lab.quick else ((0, 1, 2, 5, 9), (0.1, 1.0, 3.0))
    sweeps = {
        "by bearings": [(count, 1.0) for count in counts],
        "all bearings": [(LINKS, noise) for noise in noises],
        "ranges only": [(0, noise) for noise in noises],
    }
    cases = {
        (_case(count, noise), place): (east, count / LINKS, noise)
        for sweep in sweeps.values()
        for count, noise in sweep
        for place, east in PLACES.items()
    }
    summary = Summary()
    for (case, place), samples in lab.repeat(tightness, cases).items():
        summary.add(case, place, {MEASURES[name]: mean(values) for name, values in samples.items()})

    figure, axes = drawing.panels(3, sharey=True)
    for ax, (title, sweep) in zip(axes, sweeps.items(), strict=True):
        x = counts if title == "by bearings" else noises
        for place, colour in zip(PLACES, (drawing.BLUE, drawing.ORANGE), strict=True):
            for stage, dashes in (("relaxed", "-"), ("refined", ":")):
                estimates = [summary.get(_case(*point), place, MEASURES[stage]) for point in sweep]
                drawing.points(ax, x, estimates, f"{place}, {stage}", color=colour, ls=dashes)
        if title == "by bearings":
            ax.set(title="the paper's noise", xlabel=f"links with bearings, of {LINKS}", xticks=x)
        else:
            ax.set(title=title, xlabel="noise, as a multiple of the paper's")
            drawing.log_ticks(ax, x)
    axes[0].set(ylabel="mean error (m)")
    drawing.log_scale(axes[0])
    drawing.legend(figure)
    return Result(summary, figure)
