"""Error against speed on the lap, with the EKF tuned at 1 m/s only."""

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean
from experiments.trials.tracking import World, track


def run(lab: Lab) -> Result:
    speeds, lap = (1.0, 5.0) if lab.quick else (1.0, 2.0, 5.0, 10.0), World("lap", lab.steps)
    compared = {
        **methods.tuned_filters(lab, {"EKF": lap}),
        "driven EKF": methods.DRIVEN_EKF,
        "plain": methods.PLAIN,
        "static": methods.STATIC,  # uses no velocity, so it shows the effect of the geometry alone
    }
    cases = {
        (speed, label): (lap._replace(speed=speed), method)
        for speed in speeds
        for label, method in compared.items()
    }
    summary = Summary()
    for (speed, label), samples in lab.repeat(track, cases).items():
        summary.add(speed, label, {"error_m": mean(samples["errors"])})

    figure, (ax,) = drawing.panels(1, height=2.6)
    for label in compared:
        drawing.points(ax, speeds, [summary.get(s, label, "error_m") for s in speeds], label)
    ax.set(xlabel="speed (m/s)", ylabel="mean error (m)", xticks=speeds)
    drawing.log_scale(ax)
    drawing.legend(figure)
    return Result(summary, figure)
