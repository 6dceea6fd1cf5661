"""Real recordings: dead reckoning, the EKFs, GTSAM's smoother, and our stages one by one."""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError, listing
from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary
from experiments.harness.store import digest
from experiments.trials.recordings import GTSAM, LEARNING, METHODS, STAGES, Recording, replay

_GOATS = 4.0, Noise(range_sigma=4, speed_sigma=0.2, heading_sigma_deg=5)
SETTINGS = {
    "mrclam7": (
        1.0,
        Noise(range_sigma=0.15, bearing_sigma_deg=1.5, speed_sigma=0.02, heading_sigma_deg=2),
    ),
    "goats14": _GOATS,
    "goats16": _GOATS,
}
"""Each log's step in seconds, and its stated noise."""

CAVEATS = {"mrclam7": "headings from motion capture"}


def find_recordings(folder: Path | None) -> dict[str, Path]:
    wanted = f"a folder that holds one of the logs {listing(list(SETTINGS))}"
    if folder is None:
        raise InputError(f"the recordings are not part of the project; give --recordings {wanted}")
    found = {name: folder.resolve() / name for name in SETTINGS if (folder / name).is_dir()}
    if not found:
        raise InputError(f"--recordings must be {wanted}, and {folder} is not")
    return found


def run(lab: Lab) -> Result:
    logs, compared = find_recordings(lab.recordings), list(METHODS)
    cases: dict[tuple[str, str], tuple] = {}
    if find_spec("gtsam") is None:
        compared.remove(GTSAM)
        print(f"{GTSAM}: skipped; pip install '.[bench]' brings it", file=sys.stderr)
    for name, folder in logs.items():
        content = digest(path for path in folder.iterdir() if path.is_file())
        recording = Recording(str(folder), content, *SETTINGS[name], 40 if lab.quick else None)
        cases |= {(name, method): (recording, method) for method in compared}
    runs, summary = lab.once(replay, cases), Summary()
    for (name, method), figures in runs.items():
        case = f"{name} ({CAVEATS[name]})" if name in CAVEATS else name
        figures["to_gated_ekf"] = figures["error_m"] / runs[name, "gated EKF"]["error_m"]
        summary.add(case, method, {k: float(v) for k, v in figures.items() if np.isfinite(v)})

    figure, axes = drawing.panels(len(logs), height=3.3, sharey=True)
    colours = [drawing.GREEN if m in (*STAGES, LEARNING) else drawing.ORANGE for m in compared]
    for ax, name in zip(axes, logs, strict=True):
        errors = [float(runs[name, method]["error_m"]) for method in compared]
        ax.scatter(errors, compared, color=colours)
        caveat = f"\n{CAVEATS[name]}" if name in CAVEATS else ""
        ax.set(title=name, xlabel=f"mean error (m){caveat}")
        drawing.log_scale(ax, "x")
    axes[0].invert_yaxis()
    return Result(summary, figure)
