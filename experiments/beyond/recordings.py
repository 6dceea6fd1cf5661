"""Real recordings: the default, told nothing, against a tuned filter and GTSAM's smoothers."""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cvxloc import InputError, Noise
from cvxloc.problem.errors import listing
from experiments.harness import drawing
from experiments.harness.lab import Lab, Samples
from experiments.harness.result import Result, Summary
from experiments.harness.store import digest
from experiments.trials import recordings as trials
from experiments.trials.recordings import DEAD_RECKONING, STAGES, Recording

MRCLAM = "MRCLAM_Dataset7"
SOURCES = (
    "labyrinth", "cuhk", "ntu", "hanyang", "garpos",
    "mrclam7", "plaza1", "goats14", "goats16", "marine.pyfg", "single_drone.pyfg", "tiers.pyfg",
    MRCLAM, "labyrinth_wheels", "woods",
)  # fmt: skip
"""Without velocities, then with headings, and then with turn rates."""

ONLINE, FILTER, FIXED_LAG = "default", "simple filter", "GTSAM fixed-lag"
WHOLE, BATCH = "default, whole log", "GTSAM, whole log"
RIVALS = {ONLINE: (FILTER, FIXED_LAG), WHOLE: (BATCH,)}
TO_BEST = "to_best"
"""Our error over the best rival's. Above 1 is a loss."""

_GOATS = 4.0, Noise(range_sigma=4, speed_sigma=0.2, heading_sigma_deg=5)
STATED = {
    "mrclam7": (
        1.0,
        Noise(range_sigma=0.15, bearing_sigma_deg=1.5, speed_sigma=0.02, heading_sigma_deg=2),
    ),
    "goats14": _GOATS,
    "goats16": _GOATS,
}
"""The logs on which the window tracker runs too: its step in seconds, and its noise levels."""

_CAVEATS = {"mrclam7": "headings from motion capture", "garpos": "median"}


def find_recordings(folder: Path | None) -> dict[str, Path]:
    """In the folder itself, or in its folders `logs` and `pyfg`."""
    wanted = f"a folder that holds one of the logs {listing(SOURCES)}"
    if folder is None:
        raise InputError(f"the recordings are not part of the project; give --recordings {wanted}")
    homes = [folder.resolve() / inner for inner in ("logs", "pyfg", "")]
    found = {name: home / name for name in SOURCES for home in homes if (home / name).exists()}
    if not found:
        raise InputError(f"--recordings must be {wanted}, and {folder} is not")
    return found


def case_of(source: str) -> str:
    """A recording's name, with the caveat that goes with all its figures."""
    name = source.removesuffix(".pyfg")
    return f"{name} ({_CAVEATS[name]})" if name in _CAVEATS else name


def _recording(path: Path, name: str, quick: bool) -> Recording:
    files = [path] if path.is_file() else [file for file in path.iterdir() if file.is_file()]
    return Recording(
        str(path), digest(files), name != MRCLAM, name == "garpos", 40 if quick else None
    )


def _compare(lab: Lab, recordings: dict[str, Recording]) -> dict[tuple[str, str], Samples]:
    windows = {ONLINE: 10, WHOLE: "all"}
    ours = {(n, m): (r, window) for n, r in recordings.items() for m, window in windows.items()}
    runs = lab.once(trials.replay, ours)
    runs |= lab.once(trials.tuned_filter, {(n, FILTER): (r,) for n, r in recordings.items()})
    if find_spec("gtsam") is None:
        print("GTSAM: skipped; pip install '.[bench]' brings it", file=sys.stderr)
        return runs
    smoothers = {
        (name, method): (recording, method == BATCH, runs[name, FILTER]["levels"].tolist())
        for name, recording in recordings.items()
        for method in (FIXED_LAG, BATCH)
    }
    return runs | lab.once(trials.tuned_smoother, smoothers)


def _summarise(summary: Summary, case: str, recording: Recording, runs: dict[str, Samples]) -> None:
    """Methods that are compared are scored on the same estimates: those that cvxloc placed."""
    for ours, rivals in RIVALS.items():
        placed, rivals = np.isfinite(runs[ours]["errors"]), tuple(m for m in rivals if m in runs)
        for method in (ours, *rivals):
            means = {
                "error_m": recording.average(runs[method]["errors"][placed]),
                "level_error_m": recording.average(runs[method]["level_errors"][placed]),
            }
            summary.add(case, method, means)
        figures = {name: float(value) for name, value in runs[ours].items() if not value.ndim}
        figures["placed"] = placed.sum() / np.isfinite(runs[FILTER]["errors"]).sum()
        if rivals:
            own, *others = (summary.get(case, m, "error_m")[0] for m in (ours, *rivals))
            figures[TO_BEST] = own / np.nanmin(others)
        summary.add(case, ours, {m: value for m, value in figures.items() if np.isfinite(value)})


def _draw(summary: Summary, names: list[str], methods: set[str]) -> Figure:
    figure, axes = drawing.panels(2, height=1.2 + 0.22 * len(names), sharey=True, sharex=True)
    looks = {FILTER: (drawing.ORANGE, "o"), FIXED_LAG: (drawing.BLUE, "x")}
    looks[BATCH] = drawing.VIOLET, "x"
    cases = list(map(case_of, names))
    for ax, (ours, rivals), title in zip(
        axes, RIVALS.items(), ("online", "whole log"), strict=True
    ):
        for rival in (method for method in rivals if method in methods):
            own, other = [[summary.get(c, m, "error_m")[0] for c in cases] for m in (ours, rival)]
            colour, marker = looks[rival]
            ax.scatter(np.divide(own, other), cases, color=colour, marker=marker, label=rival)
        ax.axvline(1, color="black", ls="--", lw=1)
        ax.set(title=title, xlabel="cvxloc's error / the baseline's")
    drawing.log_scale(axes[0], "x")
    axes[0].invert_yaxis()
    drawing.legend(figure)
    return figure


def run(lab: Lab) -> Result:
    paths = find_recordings(lab.recordings)
    recordings = {name: _recording(path, name, lab.quick) for name, path in paths.items()}
    runs, summary = _compare(lab, recordings), Summary()
    for name, recording in recordings.items():
        own = {method: run for (source, method), run in runs.items() if source == name}
        _summarise(summary, case_of(name), recording, own)

    stages = {
        (case_of(name), method): (recordings[name]._replace(step=step), method, noise)
        for name, (step, noise) in STATED.items()
        for method in (DEAD_RECKONING, *STAGES)
        if name in recordings
    }
    for (case, method), figures in lab.once(trials.replay_stage, stages).items():
        summary.add(case, method, {measure: float(value) for measure, value in figures.items()})
    return Result(summary, _draw(summary, list(recordings), {method for _, method in runs}))
