"""Error and time with 50, 80 and 100 agents, central and distributed."""

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import World, track

SOLVERS = ("newton", "fista", "accelerated")
FIRST = methods.PLAIN.window  # from here on the windows are full, and start warm


def run(lab: Lab) -> Result:
    sizes, steps = ((10, 20), FIRST + 2) if lab.quick else ((50, 80, 100), FIRST + 10)
    cases = {
        (agents, solver): (World("swarm", steps, agents), methods.PLAIN._replace(solver=solver))
        for agents in sizes
        for solver in SOLVERS
    }
    summary = Summary()
    for (agents, solver), samples in lab.repeat(track, cases, swarm=True).items():
        errors, cpu, rounds = (samples[name][:, FIRST:] for name in ("errors", "cpu_ms", "rounds"))
        times = {"cpu_ms": mean(cpu), "cpu_ms_per_agent": mean(cpu / agents)}
        summary.add(agents, solver, {"error_m": mean(errors)} | times)
        if solver != "newton":
            per_round = ratio(1e3 * cpu / agents, rounds)
            summary.add(agents, solver, {"rounds": mean(rounds), "cpu_us_per_update": per_round})

    figure, axes = drawing.panels(4, height=2.7)
    labels = {
        "error_m": "mean error (m)",
        "cpu_ms": "CPU time per step (ms)",
        "cpu_ms_per_agent": "the same, per agent (ms)",
        "rounds": "rounds per step",
    }
    for ax, (measure, label) in zip(axes, labels.items(), strict=True):
        for solver in SOLVERS[measure == "rounds" :]:
            drawing.points(ax, sizes, [summary.get(n, solver, measure) for n in sizes], solver)
        ax.set(xlabel="agents", ylabel=label, xticks=sizes)
        if measure == "error_m":
            ax.set_ylim(bottom=0)
        else:
            drawing.log_scale(ax)
    drawing.legend(figure)
    return Result(summary, figure)
