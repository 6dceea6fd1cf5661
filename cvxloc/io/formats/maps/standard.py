"""The columns of the standard ROS messages, for a block that names only a topic.

ROS's frames are east-north-up and forward-left-up, and a twist is in the body's axes. The yaw of
odometry counts from wherever the robot started, so it never becomes a heading; its rate is used.
"""

from dataclasses import replace

import numpy as np

from cvxloc.io.formats.maps.bags import RECEIPT
from cvxloc.io.formats.maps.grammar import Block, Value
from cvxloc.io.formats.maps.messages import Definition
from cvxloc.io.formats.maps.parts import FieldName, Rows
from cvxloc.io.text.table import Table
from cvxloc.problem.errors import InputError

FIX, IMU = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Imu"
_ODOMETRY, _GEOMETRY = "nav_msgs/msg/Odometry", "geometry_msgs/msg/"
_PACKAGES = ("geometry_msgs/", "nav_msgs/", "sensor_msgs/", "tf2_msgs/", "tf/")
_GNSS_SIGMA, _POSE_SIGMA = 5.0, 1.0  # metres, for a fix that states no covariance

# A column that the block names takes the place of the default for the same quantity.
_REPLACED_BY = {
    "forward": ("forward", "speed", "vx"),
    "left": ("left", "right", "speed", "vx"),
    "up": ("up", "down", "speed", "vx"),
    "turn_rate_enu_rad": ("turn_rate", "heading"),
    "heading_enu_rad": ("heading",),
    **dict.fromkeys(("x", "latitude"), ("x", "east", "north", "latitude")),
    **dict.fromkeys(("y", "longitude"), ("y", "east", "north", "longitude")),
    "z": ("z", "up", "down", "altitude", "depth"),
}


def _find(definition: Definition, name: str, each: str | None) -> str | None:
    """The path, with its dot, to the first message of this type. Only `each` may be an array."""
    if definition.name == name:
        return ""
    members = list(definition.walk())
    arrays = tuple(f"{path}." for path, member in members if member.is_array and path != each)
    found = (f"{path}." for path, member in members if member.type == name)
    return next((path for path in found if not path.startswith(arrays)), None)


def standard_fields(definition: Definition, kind: str, each: str | None = None) -> dict[str, str]:
    """The field for each column that such a message has. A pose or twist may lie inside it."""
    if kind == "velocities":
        if (at := _find(definition, f"{_GEOMETRY}Twist", each)) is not None:
            fields = {"forward": "linear.x", "left": "linear.y", "up": "linear.z"}
            return {k: at + v for k, v in (fields | {"turn_rate_enu_rad": "angular.z"}).items()}
        at = _find(definition, IMU, each)
        return {} if at is None else {"turn_rate_enu_rad": f"{at}angular_velocity.z"}
    if kind not in ("anchors", "fixes", "truth"):
        return {}
    if (at := _find(definition, FIX, each)) is not None:
        return {"latitude": f"{at}latitude", "longitude": f"{at}longitude", "z": f"{at}altitude"}
    for name, place, turn in (
        ("Pose", "position.", "orientation.yaw"),
        ("Transform", "translation.", "rotation.yaw"),
        ("PointStamped", "point.", ""),
    ):
        if (at := _find(definition, _GEOMETRY + name, each)) is not None:
            heading = {"heading_enu_rad": at + turn} if turn and kind == "truth" else {}
            return {axis: at + place + axis for axis in "xyz"} | heading
    return {}


class Standard:
    """A block with what its topic's type implies.

    Attributes:
        block: with the columns that were left out filled in.
        fields: further fields that `judge` needs.
    """

    def __init__(self, block: Block, definition: Definition, without: set[str]) -> None:
        """`without` are columns that the rest of the map makes unwanted."""
        found = standard_fields(definition, block.kind, block.each)
        kept = {k: v for k, v in found.items() if not block.mentions(*_REPLACED_BY[k])}
        is_standard = definition.name.startswith(_PACKAGES)
        if not is_standard and kept != found:
            kept = {}  # the user maps a message of their own, in which a pose may mean anything
        paths = [path for path, _ in definition.walk()]
        stamps = [p for p in (f"{block.each}.header.stamp", "header.stamp") if p in paths]
        self._stamped = bool((kept or (found and is_standard)) and stamps) and not block.is_timed
        columns = {k: Value((v,)) for k, v in kept.items() if k not in without}
        if self._stamped:
            columns["time"] = Value((stamps[0],))
        self.block = replace(block, columns=columns | block.columns)

        self._fix = _find(definition, FIX, block.each) if found else None
        self._weighs = block.kind == "fixes" and bool(found) and not block.mentions("sigma")
        self._own_height = block.mentions(*_REPLACED_BY["z"], given=True)
        self._axes = 3
        self._variances: list[FieldName] = []
        pose = _find(definition, f"{_GEOMETRY}PoseWithCovariance", block.each)
        if self._weighs and self._fix is not None:
            self._variances = [f"{self._fix}position_covariance[{k}]" for k in (0, 4, 8)]
        elif self._weighs and pose is not None:
            self._variances = [f"{pose}covariance[{k}]" for k in (0, 7, 14)]
        self.fields = list(self._variances)
        if self._fix is not None:
            self.fields += [f"{self._fix}status.status", f"{self._fix}position_covariance_type"]
        if definition.name == IMU and kept:
            self.fields.append("angular_velocity_covariance[0]")
        if definition.name == _ODOMETRY and "forward" in kept:
            self.fields += ["pose.pose.position.x", "pose.pose.position.y"]

    def levelled(self, block: Block, is_3d: bool) -> Block:
        """A block of fixes without the height that it implies, unless the log is 3D anyway."""
        columns = {k: v for k, v in block.columns.items() if k != "z" or is_3d or self._own_height}
        self._axes = 3 if "z" in columns or self._own_height else 2
        return replace(block, columns=columns)

    def judge(self, table: Table, rows: Rows) -> None:
        """Apply what a message says of its own worth. `table` has the block's keys as columns."""
        values, void = rows.values, np.zeros(len(table), dtype=bool)
        if self._fix is not None:
            void = values[f"{self._fix}status.status"] < 0
        elif "angular_velocity_covariance[0]" in self.fields:
            void = values["angular_velocity_covariance[0]"] == -1
        elif "pose.pose.position.x" in self.fields and len(table):
            moved = max(np.ptp(values[name]) for name in self.fields)
            speeds = [table[name] for name in ("forward", "left") if name in table]
            if moved > 1 and not np.any(speeds):
                raise InputError(f"{table.label} moves by {moved:.3g} m, but its twist is always 0")
        if self._stamped and len(table) and not table["time"].any():
            table["time"] = values[RECEIPT]
            table.warn(~void, "time_assumed", "took the time of receipt, as the stamps are all 0")
        elif "time" in table and len(set(table.lines[:1000])) > 1 and not table["time"].any():
            raise InputError(f"the times of {table.label} are all 0; leave time out, for the bag's")
        if self._weighs:
            self._weigh(table, rows, ~void)
        table.skip(void, "skipped_rows", "messages that say they have no measurement")

    def _weigh(self, table: Table, rows: Rows, used: np.ndarray) -> None:
        variances = [rows.values[name] for name in self._variances[: self._axes]]
        variance = np.mean(variances or [np.zeros(len(table))], axis=0)
        stated, assumed = variance > 0, _POSE_SIGMA
        if self._fix is not None:
            stated &= rows.values[f"{self._fix}position_covariance_type"] != 0
            assumed = _GNSS_SIGMA
        what = (
            f"took sigma as {assumed:g} m for want of a covariance, which the block can mend with "
            "sigma = { value = ... }"
        )
        table.warn(used & ~stated, "sigma_assumed", what)
        table["sigma"] = np.sqrt(np.where(stated, variance, assumed**2))
