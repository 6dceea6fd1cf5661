"""The tables of docs/results.md. A row and a column together pick a case, method and measure."""

from typing import NamedTuple

from experiments.beyond import faults, gyros, recordings
from experiments.beyond.recordings import BATCH, FILTER, FIXED_LAG, ONLINE, TO_BEST, WHOLE, case_of
from experiments.beyond.relaxations import SHARPNESS
from experiments.harness.methods import SCENARIOS
from experiments.paper.accuracy import PUBLISHED
from experiments.trials.recordings import DEAD_RECKONING, STAGES

Picks = dict[str, dict[str, str]]


class Table(NamedTuple):
    experiment: str
    corner: str
    rows: Picks
    columns: Picks


def _each(field: str, *values: object, **fixed: str) -> Picks:
    return {str(value): {field: str(value), **fixed} for value in values}


def _measures(labels: dict[str, str], **fixed: str) -> Picks:
    return {label: {"measure": measure, **fixed} for label, measure in labels.items()}


def _pairs(first: Picks, second: Picks) -> Picks:
    return {f"{a}, {b}": first[a] | second[b] for a in first for b in second}


_SCENARIOS = _each("case", *SCENARIOS)
_THETAS = [f"lawnmower, theta {theta}" for theta in (0, 0.25, 0.5, 1)]
_POSES = {
    "error (m)": "error_m",
    "within 95%": "coverage",
    "heading error (°)": "heading_deg",
    "headings within 95%": "heading_coverage",
    "worst `ok` error (m)": "worst_ok_m",
}
_BRACKET = _measures(
    {"error (m)": "error_m", "own gap": "gap_per_term", "best gap": "best_gap_per_term"}
)

TABLES = {
    "accuracy": Table(
        "accuracy", "mean error (m)",
        {
            name + suffix: {"case": name, "measure": measure}
            for name in SCENARIOS
            for suffix, measure in (("", "error_m"), (", published", "published_m"))
        },
        _each("method", *PUBLISHED, "default"),
    ),
    "ratios": Table(
        "accuracy", "ratio of errors",
        _measures({"known noise to static": "to_static"}, method="known noise")
        | _measures({"known noise to EKF": "to_ekf"}, method="known noise")
        | _measures({"default to EKF": "to_ekf"}, method="default")
        | _measures({"default to driven EKF": "to_driven_ekf"}, method="default")
        | _measures({"EKF, turns to straights": "turn_to_straight"}, method="EKF")
        | _measures({"known noise, turns to straights": "turn_to_straight"}, method="known noise"),
        _SCENARIOS,
    ),
    "coverage": Table(
        "accuracy", "share within the 95% intervals",
        _each("method", "default", measure="coverage"), _SCENARIOS,
    ),
    "outliers": Table(
        "outliers", "",
        _each("method", "EKF", "gated EKF", "plain", "default"),
        _pairs(_each("case", "clean"), _measures({"error (m)": "error_m"}))
        | _pairs(
            _each("case", "x5", "x0.2"), _measures({"error (m)": "error_m", "to clean": "to_clean"})
        ),
    ),
    "effort": Table(
        "effort", "per step",
        _pairs(_each("method", "fista", "accelerated"), _each("case", "cold", "warm")),
        _measures({
            "rounds": "rounds", "CPU time (ms)": "cpu_ms",
            "rounds, turns to straights": "turn_to_straight",
        }),
    ),
    "scale": Table(
        "scale", "solver, agents",
        _pairs(_each("method", "newton", "fista", "accelerated"), _each("case", 50, 80, 100)),
        _measures({
            "error (m)": "error_m", "CPU per step (ms)": "cpu_ms",
            "per agent (ms)": "cpu_ms_per_agent", "rounds": "rounds",
            "per agent and round (µs)": "cpu_us_per_update",
        }),
    ),
    "learning": Table(
        "learning", "tuner, start",
        _pairs({"Algorithm 2": {"method": "plain"}}, _each("case", "theta 0.5"))
        | _pairs({"default": {"method": "default"}}, _each("case", "theta 0.5", "x3", "/3")),
        _measures({
            "to known, from step 20": "to_known", "from step 100": "to_known_second_half",
            "range (m)": "range_sigma", "bearing (°)": "bearing_sigma_deg",
            "speed (m/s)": "speed_sigma", "heading (°)": "heading_sigma_deg",
        }),
    ),
    "parameters": Table(
        "parameters", "",
        _each("case", *_THETAS, "lap, theta 0.5", "helix, theta 0.5"),
        _measures({"wrong to known": "to_known"}, method="wrong noise")
        | _measures(
            {"learnt to known": "to_known", "share recovered": "recovered",
             "from step 20": "steady_recovered"},
            method="learnt noise",
        ),
    ),
    "speed": Table(
        "speed", "mean error (m)",
        _each("method", "EKF", "driven EKF", "plain", "static", measure="error_m"),
        {f"{speed} m/s": {"case": str(speed)} for speed in (1, 2, 5, 10)},
    ),
    "convergence": Table(
        "convergence", "",
        _each("case", "lawnmower", "swarm of 50"),
        _pairs(_each("method", "fista", "accelerated"), _measures({"rounds": "rounds"}))
        | _measures({"fista, largest gap / bound": "largest_share_of_bound"}, method="fista"),
    ),
    "tightness": Table(
        "tightness", "links with bearings",
        {str(count): {"case": f"{count} bearings, noise x1"} for count in (9, 5, 2, 1, 0)},
        _pairs(
            _each("method", "inside", "outside"),
            _measures({
                "gap": "gap_per_term", "error (m)": "error_m", "refined (m)": "refined_error_m",
            }),
        ),
    ),
    "relaxations": Table(
        "relaxations", "place, links with bearings",
        {
            f"{place}, {count}": {"case": f"{place}, {count} bearings"}
            for place in ("inside", "outside")
            for count in (9, 3, 1, 0)
        },
        _pairs(_each("method", "ball", "semidefinite"), _BRACKET),
    ),
    "sharpness": Table(
        "relaxations", "noise of a bearing",
        _each("case", *(f"{sigma:g}°" for sigma in SHARPNESS), method="ball"),
        _BRACKET,
    ),
    "window": Table(
        "window", "instants",
        _each("case", 1, 2, 5, 10, 20, "whole past"),
        _pairs(_each("method", "bound", "plain", "default"), _measures({"RMS (m)": "rms_error_m"}))
        | _pairs(_each("method", "plain", "default"), _measures({"CPU (ms)": "cpu_ms"})),
    ),
    "budget": Table(
        "budget", "rounds per step",
        _each("case", 1, 2, 5, 10, 20, 50, measure="to_central"),
        _each("method", *(f"{share}% lost" for share in (0, 20, 50, 80))),
    ),
    "faults": Table(
        "faults", "",
        _each("case", *faults.CASES),
        _pairs(
            _each("method", *faults.COMPARED),
            _measures({"error (m)": "error_m", "within 95%": "coverage"}),
        ),
    ),
    "gyros": Table(
        "gyros", "",
        _pairs(_each("case", *gyros.SCENARIOS), _each("method", *gyros.METHODS)),
        _measures({"to the EKF": "to_ekf"} | _POSES),
    ),
    "recordings": Table(
        "recordings", "mean error (m)",
        _each("case", *map(case_of, recordings.SOURCES)),
        {
            "cvxloc, online": {"method": ONLINE, "measure": "error_m"},
            "simple filter": {"method": FILTER, "measure": "error_m"},
            "GTSAM, online": {"method": FIXED_LAG, "measure": "error_m"},
            "ratio, online": {"method": ONLINE, "measure": TO_BEST},
            "cvxloc, whole log": {"method": WHOLE, "measure": "error_m"},
            "GTSAM, whole log": {"method": BATCH, "measure": "error_m"},
            "ratio, whole log": {"method": WHOLE, "measure": TO_BEST},
            "within 95%, online": {"method": ONLINE, "measure": "coverage"},
            "within 95%, whole log": {"method": WHOLE, "measure": "coverage"},
        },
    ),
    "level": Table(
        "recordings", "mean horizontal error (m)",
        _each("case", "ntu", "hanyang", measure="level_error_m"),
        {
            "cvxloc, online": {"method": ONLINE}, "simple filter": {"method": FILTER},
            "cvxloc, whole log": {"method": WHOLE}, "GTSAM, whole log": {"method": BATCH},
        },
    ),
    "own_headings": Table(
        "recordings", recordings.MRCLAM,
        {"online": {"method": ONLINE}, "whole log": {"method": WHOLE}},
        _measures(
            {"heading error (°)": "heading_deg", "headings within 95%": "heading_coverage"},
            case=recordings.MRCLAM,
        ),
    ),
    "stages": Table(
        "recordings", "mean error (m)",
        _each("case", *map(case_of, recordings.STATED)),
        _each("method", DEAD_RECKONING, *STAGES, measure="error_m")
        | _measures({"plain, share placed": "placed"}, method="plain")
        | _measures({"+ robust, within 95%": "coverage"}, method="+ robust"),
    ),
}  # fmt: skip
