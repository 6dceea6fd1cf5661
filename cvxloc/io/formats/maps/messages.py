"""Paths such as `ranges[2].distance` into ROS messages, checked against their definitions."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from cvxloc.io.formats.maps.parts import not_found
from cvxloc.problem.errors import InputError

STAMPS = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
QUATERNION = "geometry_msgs/msg/Quaternion"

_DEEPEST = 12  # levels of nesting; a damaged definition may contain itself
_EACH = None  # the step to the element that a row is made of

Getter = Callable[[Any, int], Any]
"""A value from a message and the number of an element."""


class Member(NamedTuple):
    """`type` is a message's or a number's, and of the elements if it `is_array`."""

    type: str
    is_array: bool


def _member(description: Any) -> Member:
    """From the nested pairs in which rosbags keeps a definition."""
    node, detail = description
    if node.name in ("ARRAY", "SEQUENCE"):
        return Member(_member(detail[0]).type, True)
    return Member(detail if node.name == "NAME" else detail[0], False)


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def _yaw(q: Any) -> float:
    """Radians counter-clockwise from x to the bow. A quaternion of zeros was never filled in."""
    if not (q.x or q.y or q.z or q.w):
        return math.nan
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def dotted(path: str) -> str:
    """`a[2].b` and `a.2.b` are one path."""
    return re.sub(r"\[([0-9]+)\]", r".\1", path.strip())


class Definition:
    """The type of one topic's messages. `types` are rosbags' `fielddefs`."""

    def __init__(self, topic: str, name: str, types: Mapping[str, Any]) -> None:
        self.topic, self.name, self._types = topic, name, types

    def _members(self, name: str) -> dict[str, Member]:
        fields = self._types[name][1] if name in self._types else ()
        return {field: _member(description) for field, description in fields}

    def walk(self, name: str = "", path: str = "") -> Iterator[tuple[str, Member]]:
        """Every path and its type, parents first. A stamp counts as one value."""
        for field, member in self._members(name or self.name).items():
            yield path + field, member
            if member.type == QUATERNION:
                yield f"{path}{field}.yaw", Member("float64", False)
            if member.type not in STAMPS and path.count(".") < _DEEPEST:
                yield from self.walk(member.type, f"{path}{field}.")

    def is_value(self, member: Member) -> bool:
        return member.type in STAMPS or "/" not in member.type

    def is_stamp(self, path: str) -> bool:
        plain = re.sub(r"\.[0-9]+", "", dotted(path))
        return any(p == plain and member.type == STAMPS[0] for p, member in self.walk())

    def elements(self, each: str) -> Getter:
        """Gives the array that `each` names."""
        steps, member = self._resolve(each, None)
        if not member.is_array:
            arrays = (path for path, member in self.walk() if member.is_array)
            raise not_found(f"{self.topic} has no array {each!r}", each, arrays)
        return _getter(steps, lambda array: array, ())

    def value(self, path: str, each: str | None) -> Getter:
        """Gives a number or a text. With `each`, every array on the path is read in step."""
        parent, _, last = dotted(path).rpartition(".")
        if last == "yaw":
            steps, member = self._resolve(parent, each, into_last=True)
            if member.type == QUATERNION:
                return _getter(steps, _yaw, math.nan)
        steps, member = self._resolve(path, each, into_last=True)
        if not self.is_value(member):
            raise not_found(
                f"{path!r} of {self.topic} is a whole message, so name one of its fields",
                path,
                (f"{path}.{name}" for name in self._members(member.type)),
            )
        return _getter(steps, _seconds if member.type in STAMPS else lambda value: value, math.nan)

    def _resolve(
        self, path: str, each: str | None, into_last: bool = False
    ) -> tuple[list[str | int | None], Member]:
        steps: list[str | int | None] = []
        walked: list[str] = []
        member = Member(self.name, False)
        for word in [*filter(None, dotted(path).split(".")), *[""] * into_last]:
            if member.is_array and re.fullmatch("[0-9]{1,9}", word):
                steps.append(int(word))
                member = Member(member.type, False)
                continue
            if member.is_array:
                if each is None or _EACH in steps:
                    array = ".".join(walked)
                    row = f'add each = "{array}" for a row from each element, or ' * (each is None)
                    raise InputError(
                        f"{array!r} of {self.topic} is an array; {row}name one element, as in "
                        f'"{array}[0]"'
                    )
                steps.append(_EACH)
                member = Member(member.type, False)
            if not word:
                break
            if word not in (members := self._members(member.type)):
                values = (path for path, member in self.walk() if self.is_value(member))
                raise not_found(f"{self.topic} has no field {path!r}", path, values)
            steps.append(word)
            walked.append(word)
            member = members[word]
        return steps, member

    def arrays_along(self, path: str, each: str) -> Getter | None:
        """Gives the array on this path that is read in step with `each`, if there is one."""
        parent, _, last = dotted(path).rpartition(".")
        steps, _ = self._resolve(parent if last == "yaw" else path, each, into_last=True)
        return _getter(steps[: steps.index(_EACH)], lambda a: a, ()) if _EACH in steps else None


def _getter(steps: list[str | int | None], finish: Callable[[Any], Any], missing: Any) -> Getter:
    def get(value: Any, element: int) -> Any:
        for step in steps:
            if isinstance(step, str):
                value = getattr(value, step)
            elif (index := element if step is _EACH else step) < len(value):
                value = value[index]
            else:
                return missing
        return finish(value)

    return get
