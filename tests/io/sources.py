"""Noise-free recordings in other formats, whose true tracks are known."""

import numpy as np
from scipy.spatial.transform import Rotation

LANDMARKS = np.array([[30.0, 0, 2], [-5, 25, -9], [-20, -20, 14], [3, -30, -6]])


def _text(*values):
    return " ".join(f"{value:.12g}" for value in np.hstack(values))


def factor_graph(p, poses=8, tick=1.0):
    """Two tumbling robots as .pyfg lines, 2 s between poses; and their tracks, (poses, 2, p)."""
    rng = np.random.default_rng(1)
    places = rng.normal(size=(poses, 2, p)).cumsum(axis=0) + np.array([[0], [6]])
    spins = rng.normal(size=(poses, 2, 3)) * ([0, 0, 1] if p == 2 else 1)
    pose, point = ("SE2", "XY") if p == 2 else ("SE3:QUAT", "XYZ")

    def turn(k, robot):
        return Rotation.from_rotvec(spins[k, robot])

    def angles(rotation):
        return rotation.as_rotvec()[2] if p == 2 else rotation.as_quat()

    def seen(k, robot, place):
        return turn(k, robot).as_matrix()[:p, :p].T @ (place - places[k, robot])

    def covariance(side):
        return 0.01 * np.eye(side)[np.triu_indices(side)]

    lines = [f"VERTEX_{point} L{k} {_text(mark[:p])}" for k, mark in enumerate(LANDMARKS)]
    for robot, letter in enumerate("AB"):
        for k in range(poses):
            place, name = places[k, robot], f"{letter}{k}"
            # Only a robot's first orientation may be used, so the others are wrong.
            stated = angles(turn(0, robot))
            lines.append(f"VERTEX_{pose} {2 * k * tick:.0f} {name} {_text(place, stated)}")
            if k:
                move = seen(k - 1, robot, place), angles(turn(k - 1, robot).inv() * turn(k, robot))
                numbers = _text(*move, covariance(3 * p - 3))
                lines.append(f"EDGE_{pose} 0 {letter}{k - 1} {name} {numbers}")
            mark = LANDMARKS[k % 4, :p]
            numbers = _text(seen(k, robot, mark), covariance(p))
            lines.append(f"EDGE_{pose[:3]}_{point} 0 {name} L{k % 4} {numbers}")
            distance = np.linalg.norm(LANDMARKS[(k + 1) % 4, :p] - place)
            lines.append(f"EDGE_RANGE 0 {name} L{(k + 1) % 4} {_text(distance)} 0.01")
    lines += [
        f"EDGE_RANGE 0 A{k} B{k} {_text(np.linalg.norm(a - b))} 0.01"
        for k, (a, b) in enumerate(places)
    ]
    return "\n".join(lines) + "\n", places


def circling(times):
    """A robot at 0.5 m/s on a circle of 2 m, whose orientation passes ±π."""
    angle = 0.25 * (times - 100) + 1
    return 2 * np.cos(angle), 2 * np.sin(angle), (angle + 1.5 * np.pi) % (2 * np.pi) - np.pi


def mrclam_files():
    times = np.arange(100, 108.01, 0.05)
    x, y, orientation = circling(times)
    bearing = np.arctan2(4 - y, 3 - x) - orientation
    seen = np.column_stack([times, np.full(len(x), 63), np.hypot(3 - x, 4 - y), bearing])[::20]
    tables = {
        "Barcodes.dat": [[1, 5], [6, 63]],
        "Landmark_Groundtruth.dat": [[6, 3, 4, 0, 0]],
        "Robot1_Groundtruth.dat": np.column_stack([times, x, y, orientation]),
        "Robot1_Odometry.dat": [[time, 0.5, 0.25] for time in (100, 101, 101, 108)],
        "Robot1_Measurement.dat": [*seen, [104, 6, 1, 0]],
    }
    return {
        name: "# Title\n" + "".join(f"{_text(r)} \n" for r in rows) for name, rows in tables.items()
    }
