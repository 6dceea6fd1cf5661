"""Error against the budget of rounds per step and the share of lost messages."""

from experiments.harness import drawing, methods
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean, ratio
from experiments.trials.tracking import SKIP, World, track

CENTRAL = methods.DEFAULT._replace(refine=False)  # the problem that the agents solve together
_COLOURS = (drawing.VIOLET, drawing.SKY, drawing.ORANGE, drawing.BROWN)


def run(lab: Lab) -> Result:
    world = World("swarm", 35 if lab.quick else 60, 20)
    budgets = (1, 5) if lab.quick else (1, 2, 5, 10, 20, 50)
    losses = (0.0, 0.2) if lab.quick else (0.0, 0.2, 0.5, 0.8)
    lossy = {
        f"{loss:.0%} lost": CENTRAL._replace(solver="accelerated", loss=loss) for loss in losses
    }
    cases: dict[tuple[object, str], tuple] = {("converged", "newton"): (world, CENTRAL)}
    for rounds in budgets:
        cases |= {(rounds, label): (world, m._replace(rounds=rounds)) for label, m in lossy.items()}
    errors = {key: r["errors"][:, SKIP:] for key, r in lab.repeat(track, cases, swarm=True).items()}

    summary, central = Summary(), errors["converged", "newton"]
    for (case, label), error in errors.items():
        summary.add(case, label, {"error_m": mean(error), "to_central": ratio(error, central)})

    figure, (ax,) = drawing.panels(1, height=2.6)
    for label, colour in zip(lossy, _COLOURS, strict=False):
        estimates = [summary.get(rounds, label, "to_central") for rounds in budgets]
        drawing.points(ax, budgets, estimates, label, color=colour)
    ax.axhline(1, color="black", ls="--", lw=1, label="central optimum")
    ax.set(xlabel="rounds per step", ylabel="error / central error")
    drawing.log_ticks(ax, budgets)
    drawing.legend(figure)
    return Result(summary, figure)
