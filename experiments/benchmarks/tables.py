"""The tables of docs/benchmarks.md. A row and a column together pick a case and a measure."""

from experiments.tables import Picks, Table


def _cases(*cases: str) -> Picks:
    return {case: {"case": case} for case in cases}


def _measures(*measures: str) -> Picks:
    return {measure: {"measure": measure} for measure in measures}


def _sides(sides: tuple[str, str], *parts: str) -> list[str]:
    return [f"{side}, {part}" for side in sides for part in parts]


_WINDOWS = [f"one window, {agents:,} agents" for agents in (2, 100, 1000)]
_SOLVERS = "conic", "newton"
_RATIOS = "conic / newton", "Clarabel alone / newton"

TABLES = {
    "filtering": Table(
        "filtering", "",
        _measures(
            "building, ms", "solving, ms", "diagnosis, ms", "in all, ms", "error, m",
            "incremental / cvxloc", "solving alone, incremental / cvxloc",
            "batch / cvxloc", "solving alone, batch / cvxloc",
        ),
        _cases(
            "GTSAM, incremental", "GTSAM, batch", "cvxloc, noise stated", "cvxloc, noise learnt"
        ),
    ),
    "plain_run": Table(
        "newton", "",
        _measures(
            *_sides(_SOLVERS, "building, ms", "solving, ms", "the rest, ms", "in all, ms"), *_RATIOS
        ),
        _cases("whole run, 2 agents, 200 steps"),
    ),
    "newton": Table(
        "newton", "",
        _measures(*_sides(_SOLVERS, "building, ms", "solving, ms"), *_RATIOS), _cases(*_WINDOWS),
    ),
    "refinement": Table(
        "refinement", "",
        _measures(
            *_sides(("GTSAM", "cvxloc"), "building, ms", "solving, ms"), "GTSAM / cvxloc",
            "GTSAM's solving alone / cvxloc", "GTSAM's solving alone / refinement",
            "optima apart, mm",
        ),
        _cases(*_WINDOWS[:2]),
    ),
    "semidefinite": Table(
        "semidefinite", "",
        _measures(
            *_sides(("dense", "split"), "building, s", "solving, s", "the rest, s"),
            "dense / split", "solving alone, dense / split",
        ),
        _cases("2 agents, 50 instants", "10 agents, 10 instants"),
    ),
    "growth": Table(
        "scaling", "",
        _cases(
            "default, 200 to 2,000 steps", "default, 2,000 to 20,000 steps",
            "default, whole log, 2,000 to 20,000 steps", "plain, 200 to 2,000 steps",
            "plain, whole log, 2,000 to 20,000 steps", "one window, 100 to 1,000 agents",
        ),
        _measures("smaller, s", "larger, s", "time, larger / smaller"),
    ),
    "memory": Table(
        "scaling", "",
        _cases(
            "live, 2,000 steps", "live, 20,000 steps",
            "plain, one window of 1,000 agents", "window tracker, one window of 1,000 agents",
        ),
        _measures("peak MB"),
    ),
    "per_round": Table(
        "scaling_distributed", "µs per agent and round",
        _cases("fista", "accelerated"),
        {
            f"{agents:,} agents": {"measure": f"µs per agent and round, {agents:,} agents"}
            for agents in (50, 200, 1000)
        },
    ),
    "ranks": Table(
        "scaling_distributed", "",
        _cases("1,000 agents"), _measures("one rank, s", "two ranks, s", "one rank / two"),
    ),
    "loading": Table(
        "loading", "",
        _cases("1,000,000 rows", "1,000,000 untidy rows"),
        _measures("read_log, s", "read_log / pandas.read_csv"),
    ),
    "loading_growth": Table(
        "loading", "",
        _cases("1,000,000 rows / 100,000 rows"),
        _measures("time, larger / smaller", "peak memory, larger / smaller"),
    ),
    "report": Table(
        "report", "",
        _measures(
            "size, MB", "writing, s", "writing / the run", "opening, s", "a move of the slider, s"
        ),
        _cases("2 agents, 200 steps", "2 agents, 100,000 steps", "100 agents, 400 steps"),
    ),
    "compilation": Table(
        "compilation", "",
        _cases("cache empty", "cache filled"), _measures("seconds of the first run"),
    ),
}  # fmt: skip
