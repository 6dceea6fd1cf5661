"""The UTIAS multi-robot cooperative localization and mapping dataset, in its original files."""

from pathlib import Path

import numpy as np
import pandas as pd

from cvxloc.io.formats.records import Records, make_table
from cvxloc.io.logs.assemble import assemble, from_frame
from cvxloc.io.logs.mission_toml import Settings
from cvxloc.io.text.encoding import find_files
from cvxloc.mission.mission import Mission
from cvxloc.problem import limits
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError, Notice

_ROBOTS = range(1, 6)
_WIDTHS = {"Groundtruth": 4, "Odometry": 3, "Measurement": 4}
_INTERVAL = 0.2  # seconds between the velocities and true positions that are kept
_OWN_INTERVAL = 0.1  # and between the rows of a robot's own odometry
_SAMPLES = 20  # of the speed and heading in each interval
_LONGEST_DROPOUT = 2.0  # seconds without motion capture over which a heading is interpolated

_HEADINGS = Notice(
    "heading_assumed",
    "the MRCLAM robots had no compass, so bearings and odometry were turned into the world frame "
    "with the motion-capture heading. That is better than any compass: say so with every result",
)


def read_mrclam(folder: Path, compass: bool = True) -> Mission:
    robot_files = [f"Robot{robot}_{part}.dat" for robot in _ROBOTS for part in _WIDTHS]
    files = find_files(folder, ["Barcodes.dat", "Landmark_Groundtruth.dat", *robot_files])
    notices = [_HEADINGS] if compass else []

    def load(name: str, width: int, may_be_empty: bool = False) -> np.ndarray:
        """The rows in order of their first column, each with its line number last."""
        if name not in files:
            raise InputError(f"{folder} has no {name}, which an MRCLAM folder needs")
        records = Records(files[name], notices)
        parsed = ((records.numbers(line, fields, width), line) for line, fields in records)
        rows = np.array([[*row, line] for row, line in parsed if row]).reshape(-1, width + 1)
        if not len(rows) and not may_be_empty:
            raise InputError(f"{files[name].name} has no rows")
        return rows[np.argsort(rows[:, 0], kind="stable")]

    subjects = {barcode: _name(subject) for subject, barcode, _ in load("Barcodes.dat", 2)}
    subject, x, y, *_, lines = load("Landmark_Groundtruth.dat", 5).T
    names = [_name(number) for number in subject]
    anchors = make_table("anchors", "Landmark_Groundtruth.dat", lines, anchor=names, x=x, y=y)

    parts: dict[str, list[pd.DataFrame]] = {"sightings": [], "velocities": [], "truth": []}
    present = [r for r in _ROBOTS if any(name.startswith(f"Robot{r}_") for name in files)]
    for robot in present or [1]:
        poses, odometry, seen = (
            load(f"Robot{robot}_{part}.dat", width, may_be_empty=part == "Measurement")
            for part, width in _WIDTHS.items()
        )
        frames = {
            "sightings": _sightings(robot, seen, poses if compass else None, subjects, notices),
            "velocities": _velocities(robot, odometry, poses)
            if compass
            else _odometry(robot, odometry),
            "truth": _truth(poses),
        }
        for kind, frame in frames.items():
            parts[kind].append(frame.assign(agent=_name(robot)))
    tables = {
        kind: from_frame(kind, pd.concat(frames).sort_values("time", kind="stable"))
        for kind, frames in parts.items()
    }
    return assemble(tables | {"anchors": anchors}, Settings(), notices)


def _name(subject: float) -> str:
    return f"robot{subject:g}" if subject in _ROBOTS else f"landmark{subject:g}"


def _orientation(poses: np.ndarray, times: Scalars) -> Scalars:
    """Counter-clockwise from x in radians; NaN where motion capture had lost the robot."""
    stamps = poses[:, 0]
    angle = np.interp(times, stamps, np.unwrap(poses[:, 3]), left=np.nan, right=np.nan)
    dropout = np.diff(stamps, prepend=stamps[0], append=np.inf)[np.searchsorted(stamps, times)]
    return np.where(dropout > _LONGEST_DROPOUT, np.nan, angle)


def _compass(angle: Scalars) -> Scalars:
    return np.round(90 - np.degrees(angle), 4) % 360


def _sightings(
    robot: int,
    seen: np.ndarray,
    poses: np.ndarray | None,
    subjects: dict[float, str],
    notices: list[Notice],
) -> pd.DataFrame:
    """Bearings from north, by the heading of these poses; or, without any, from the bow."""
    # The files call their second column a subject, but it holds the subject's barcode.
    times, barcodes, ranges, bearings, lines = seen.T
    table = make_table(
        "sightings",
        f"Robot{robot}_Measurement.dat",
        lines,
        time=times,
        target=np.array([subjects.get(barcode, "") for barcode in barcodes], dtype=object),
        range=ranges,
    )
    if poses is None:
        table["relative_bearing_deg"] = np.round(-np.degrees(bearings), 4)
    else:
        table["bearing_deg"] = _compass(_orientation(poses, times) + bearings)
    table.skip(table["target"] == "", "skipped_rows", "barcodes that are not in Barcodes.dat")
    if poses is not None:
        what = "dropped bearings for want of a motion-capture heading at their time"
        table.warn(np.isnan(table["bearing_deg"]), "no_heading", what)
    notices += table.notices
    return pd.DataFrame(table.columns)


def _interval_ends(robot: int, odometry: np.ndarray, interval: float) -> Scalars:
    """Of the whole intervals that the odometry spans."""
    stamps = odometry[:, 0]
    first, last = np.ceil(stamps[0] / interval), np.floor(stamps[-1] / interval)
    if (last - first) * _SAMPLES > limits.MAX_ROWS:
        raise InputError(
            f"Robot{robot}_Odometry.dat spans {stamps[-1] - stamps[0]:.6g} s, from line "
            f"{odometry[0, -1]:.0f} to line {odometry[-1, -1]:.0f}; is one of their times wrong?"
        )
    return np.round((first + 1 + np.arange(last - first)) * interval, 6)


def _odometry(robot: int, odometry: np.ndarray) -> pd.DataFrame:
    """The mean speed and turn rate over each interval. An odometry row holds until the next."""
    ends, start = _interval_ends(robot, odometry, _OWN_INTERVAL), odometry[0, 0]
    # Stamps near 1e9 s are off by 1e-7 s, which rounding their differences takes out.
    stamps, since = np.round(odometry[:, 0] - start, 6), np.round(ends - start, 6)

    def means(rates: Scalars) -> Scalars:
        total = np.append(0.0, np.cumsum(rates[:-1] * np.diff(stamps)))
        before, after = (
            np.interp(times, stamps, total) for times in (since - _OWN_INTERVAL, since)
        )
        return np.round((after - before) / _OWN_INTERVAL, 6) + 0.0

    speed, turn_rate = means(odometry[:, 1]), means(-np.degrees(odometry[:, 2]))
    return pd.DataFrame({"time": ends, "speed": speed, "turn_rate_deg": turn_rate})


def _velocities(robot: int, odometry: np.ndarray, poses: np.ndarray) -> pd.DataFrame:
    """The mean velocity over each interval, turned by the heading of the poses."""
    stamps, speeds = odometry[:, 0], odometry[:, 1]
    ends = _interval_ends(robot, odometry, _INTERVAL)
    times = ends[:, None] - _INTERVAL * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    speed = speeds[np.searchsorted(stamps, times, "right") - 1]
    angle = _orientation(poses, times)
    east, north = (np.mean(speed * part(angle), axis=1) for part in (np.cos, np.sin))
    mean_speed = np.where(np.isnan(east), np.abs(speed.mean(axis=1)), np.hypot(east, north))
    heading = _compass(np.arctan2(north, east))
    return pd.DataFrame({"time": ends, "speed": mean_speed.round(6), "heading_deg": heading})


def _truth(poses: np.ndarray) -> pd.DataFrame:
    """The first true pose in each interval."""
    _, kept = np.unique(np.floor(poses[:, 0] / _INTERVAL), return_index=True)
    places = pd.DataFrame(poses[kept, :3], columns=["time", "x", "y"])
    return places.assign(heading_deg=_compass(poses[kept, 3]))
