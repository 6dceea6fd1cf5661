"""Steady errors and missing velocities: the default, with and without calibration."""

from experiments.harness import drawing
from experiments.harness.lab import Lab
from experiments.harness.result import Result, Summary, mean
from experiments.trials.tracking import track_faults

CASES = {
    "ship, no fault": "clean_sea",
    "ship, current of 0.3 m/s": "current",
    "ship, headings 15° off": "dvl_heading_offset",
    "ship, speeds in knots": "speed_in_knots",
    "ship, velocities of −32.768 for 10 s": "dvl_sentinel",
    "ship, velocities of zero for 10 s": "dvl_zeros",
    "seabed, ranges 3.4% too long": "sound_speed",
    "seabed, no velocities, ranges in turn": "round_robin_no_velocity",
    "room, no fault": "clean_room",
    "room, offsets of 0.2 to 0.8 m": "offset_per_anchor",
    "room, ranges at 10 Hz": "fast_ranges_no_velocity",
    "room, 12 spikes of 10 to 26 m": "spikes_no_velocity",
    "room, fixes alone, 4 jumps of 2 m": "fixes_only",
}
"""The builders in `experiments.trials.faults`, by their label."""

COMPARED = {"default": True, "calibrate=False": False}
TRIALS = 10

_QUICK = "current"


def run(lab: Lab) -> Result:
    chosen = {name: case for name, case in CASES.items() if not lab.quick or case == _QUICK}
    cases = {
        (name, label): (case, calibrate)
        for name, case in chosen.items()
        for label, calibrate in COMPARED.items()
    }
    summary = Summary()
    for (name, label), samples in lab.repeat(track_faults, cases, full=TRIALS).items():
        summary.add(name, label, {measure: mean(values) for measure, values in samples.items()})

    figure, (ax,) = drawing.panels(1, height=3.6)
    for label, colour, marker in zip(COMPARED, (drawing.GREEN, drawing.PINK), "ox", strict=True):
        errors = [summary.get(name, label, "error_m")[0] for name in chosen]
        ax.scatter(errors, list(chosen), color=colour, marker=marker, label=label)
    ax.set(xlabel="mean error (m)")
    ax.invert_yaxis()
    drawing.log_scale(ax, "x")
    drawing.legend(figure)
    return Result(summary, figure)
