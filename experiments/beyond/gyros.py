"""Gyros in place of compasses: the default against an EKF that is told the first poses."""

from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.headings import POSE_EKF, track_gyros

SCENARIOS = ("lawnmower", "swarm")
METHODS = ("default", POSE_EKF)


def run(lab: Lab) -> Result:
    sizes = {"lawnmower": {"steps": 40}, "swarm": {"steps": 25, "agents": 5}} if lab.quick else {}
    cases = {(s, m): (s, m, sizes.get(s, {})) for s in SCENARIOS for m in METHODS}
    runs, summary = lab.repeat(track_gyros, cases), Summary()
    for (scenario, method), samples in runs.items():
        figures = {measure: mean(values) for measure, values in samples.items()}
        figures["to_ekf"] = ratio(samples["error_m"], runs[scenario, POSE_EKF]["error_m"])
        summary.add(scenario, method, {**figures, "worst_ok_m": float(samples["worst_ok_m"].max())})

    figure, axes = drawing.panels(len(SCENARIOS))
    for ax, scenario in zip(axes, SCENARIOS, strict=True):
        ours, theirs = (runs[scenario, method]["error_m"] for method in METHODS)
        ax.scatter(theirs, ours, color=drawing.GREEN, s=12)
        ax.axline((theirs.mean(), theirs.mean()), slope=1, color=drawing.ORANGE)
        ax.set(title=scenario, xlabel=f"{POSE_EKF}, error (m)", ylabel="default, error (m)")
    return Result(summary, figure)
