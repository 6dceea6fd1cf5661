"""Real recordings: the default with no flags, and with the noise stated against baselines."""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError, listing
from experiments.harness import drawing
from experiments.harness.lab import Lab, Samples
from experiments.harness.result import Result, Summary
from experiments.harness.store import digest
from experiments.trials.headings import replay_own, replay_turned
from experiments.trials.recordings import GTSAM, METHODS, STAGES, UNAIDED, Recording, replay

LOGS = ("labyrinth", "cuhk", "ntu", "hanyang", "plaza1", "mrclam7", "goats14", "goats16", "garpos")

_GOATS = 4.0, Noise(range_sigma=4, speed_sigma=0.2, heading_sigma_deg=5)
SETTINGS = {
    "mrclam7": (
        1.0,
        Noise(range_sigma=0.15, bearing_sigma_deg=1.5, speed_sigma=0.02, heading_sigma_deg=2),
    ),
    "goats14": _GOATS,
    "goats16": _GOATS,
}
"""The logs on which the baselines run: the step in seconds, and the noise that all are told."""

CAVEATS = {"mrclam7": "headings from motion capture"}

OWN_HEADINGS = ("MRCLAM_Dataset7", "labyrinth_wheels", "woods")
"""Recordings without a compass. The first is in its original files, which may lie one folder up."""

TURNED = {"plaza1, worst of eight zeros": range(0, 360, 45), "plaza1, as turn rates": [None]}


def find_recordings(folder: Path | None) -> dict[str, Path]:
    wanted = f"a folder that holds one of the logs {listing(LOGS)}"
    if folder is None:
        raise InputError(f"the recordings are not part of the project; give --recordings {wanted}")
    found = {name: folder.resolve() / name for name in LOGS if (folder / name).is_dir()}
    if not found:
        raise InputError(f"--recordings must be {wanted}, and {folder} is not")
    return found


def case_of(log: str) -> str:
    """A log's name, with the caveat that goes with all its figures."""
    return f"{log} ({CAVEATS[log]})" if log in CAVEATS else log


def _digest(folder: Path) -> str:
    return digest(path for path in folder.iterdir() if path.is_file())


def _without_compass(lab: Lab, logs: dict[str, Path]) -> dict[str, Samples]:
    home = next(iter(logs.values())).parent
    found = {n: f / n for n in OWN_HEADINGS for f in (home.parent, home) if (f / n).is_dir()}
    runs = lab.once(replay_own, {name: (str(path), _digest(path)) for name, path in found.items()})
    for name, turns in TURNED.items() if "plaza1" in logs else ():
        source = str(logs["plaza1"]), _digest(logs["plaza1"])
        turned = lab.once(replay_turned, {turn: (*source, turn) for turn in turns})
        runs[name] = max(turned.values(), key=lambda figures: float(figures["error_m"]))
    return runs


def run(lab: Lab) -> Result:
    logs, compared = find_recordings(lab.recordings), list(METHODS)
    cases: dict[tuple[str, str], tuple] = {}
    if find_spec("gtsam") is None:
        compared.remove(GTSAM)
        print(f"{GTSAM}: skipped; pip install '.[bench]' brings it", file=sys.stderr)
    for name, folder in logs.items():
        step, noise = SETTINGS.get(name, (1.0, Noise()))
        recording = Recording(str(folder), _digest(folder), step, noise, 40 if lab.quick else None)
        methods = [*UNAIDED, *(compared if name in SETTINGS else [])]
        cases |= {(name, method): (recording, method) for method in methods}
    runs, summary = lab.once(replay, cases), Summary()
    if not lab.quick:
        runs |= {(name, "no flags"): own for name, own in _without_compass(lab, logs).items()}
    for (name, method), figures in runs.items():
        if method in compared:
            figures["to_gated_ekf"] = figures["error_m"] / runs[name, "gated EKF"]["error_m"]
        finite = {measure: float(value) for measure, value in figures.items() if np.isfinite(value)}
        summary.add(case_of(name), method, finite)

    shown = [name for name in logs if name in SETTINGS] or list(logs)
    figure, axes = drawing.panels(len(shown), height=3.3, sharey=True)
    for ax, name in zip(axes, shown, strict=True):
        methods = compared if name in SETTINGS else list(UNAIDED)
        colours = [drawing.GREEN if m in STAGES | UNAIDED else drawing.ORANGE for m in methods]
        ax.scatter([float(runs[name, m]["error_m"]) for m in methods], methods, color=colours)
        caveat = f"\n{CAVEATS[name]}" if name in CAVEATS else ""
        ax.set(title=name, xlabel=f"mean error (m){caveat}")
        drawing.log_scale(ax, "x")
    axes[0].invert_yaxis()
    return Result(summary, figure)
