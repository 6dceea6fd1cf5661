"""The topics of a ROS 1 or ROS 2 bag, read one message at a time with rosbags."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cvxloc.io.formats.maps.messages import Definition
from cvxloc.io.formats.maps.parts import Field, FieldName, Rows
from cvxloc.io.text.encoding import read_text
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError

BAG_SUFFIXES = (".bag", ".db3", ".mcap")
RECEIPT = "(time of receipt)"
"""A field that every topic has."""


@contextmanager
def _damage(where: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # on a damaged file, rosbags lets through errors of any kind
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(
            f"{where} cannot be read; is the bag cut short or damaged? ({cause}) A recording that "
            "was not closed can often be mended with `rosbag reindex`, `ros2 bag reindex` or "
            "`mcap recover`"
        ) from None


@contextmanager
def open_bag(paths: list[Path], definitions: list[Path]) -> Iterator[list["Topic"]]:
    """`paths` are the files of one recording, or its folder. `definitions` are .msg files."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError(
            f"{paths[0]} is a ROS bag, which needs rosbags; in the cvxloc folder, run: pip install "
            '".[bags]"'
        ) from None
    with _damage(", ".join(map(str, paths))):
        # Before Iron, a ROS 2 bag in SQLite held no definitions, not even the standard ones.
        reader = AnyReader(paths, default_typestore=get_typestore(Stores.ROS2_HUMBLE))
        reader.open()
    with closing(reader):
        for path in definitions:
            name, text = f"{path.parent.parent.name}/msg/{path.stem}", read_text(path)
            try:
                if name not in reader.typestore.fielddefs:
                    reader.typestore.register(get_types_from_msg(text, name))
            except Exception as error:
                raise InputError(f"{path} is no message definition: {str(error)[:150]}") from None
        names = sorted({connection.topic for connection in reader.connections})
        yield [Topic(reader, name) for name in names]


class Topic:
    counts = "message"

    def __init__(self, reader: Any, name: str) -> None:
        self.name, self._reader = name, reader
        self._connections = [c for c in reader.connections if c.topic == name]
        self._count = sum(connection.msgcount for connection in self._connections)

    @cached_property
    def definition(self) -> Definition:
        first, *others = sorted({connection.msgtype for connection in self._connections})
        if others:
            raise InputError(f"{self.name} has messages of both {first} and {others[0]}")
        definition = Definition(self.name, first, types := self._reader.typestore.fielddefs)
        for name in (first, *(member.type for _, member in definition.walk())):
            if "/" in name and name not in types:
                raise InputError(
                    f"the bag does not define {name}, which {self.name} needs; copy its definition "
                    f"into the bag's folder as {name}.msg, and give that folder as the source"
                )
        return definition

    def _messages(self) -> Iterator[tuple[int, Any]]:
        """Each message, after its time of receipt in nanoseconds."""
        with closing(self._reader.messages(self._connections)) as stream:
            for number in count(1):
                with _damage(f"{self.name}, message {number}"):
                    if (item := next(stream, None)) is None:
                        if number <= self._count:
                            raise EOFError(f"its index promises {self._count:,} messages")
                        return
                    connection, receipt, data = item
                    message = self._reader.deserialize(data, connection.msgtype)
                yield receipt, message

    def describe(self) -> tuple[str, list[Field]]:
        definition, fields = self.definition, []
        first = next((message for _, message in self._messages()), None)
        arrays = [path for path, member in definition.walk() if member.is_array]
        for path, member in definition.walk():
            inside = [array for array in arrays if f"{path}.".startswith(f"{array}.")]
            if definition.is_value(member) and len(inside) < 2:
                array = next(iter(inside), None)
                value = "" if first is None else definition.value(path, array)(first, 0)
                fields.append(Field(path, str(value), array))
        return f"{self._count:,} messages of {definition.name}", fields

    def check(self, names: Collection[FieldName], each: str | None) -> None:
        if each is not None:
            self.definition.elements(each)
        for name in names:
            if isinstance(name, int):
                raise InputError(f"{self.name} is a topic, whose fields have names and no numbers")
            if name != RECEIPT:
                self.definition.value(name, each)

    def read(self, names: list[FieldName], each: str | None, texts: Collection[FieldName]) -> Rows:
        definition, paths = self.definition, [str(name) for name in names if name != RECEIPT]
        getters = {path: definition.value(path, each) for path in paths}
        array = definition.elements(each) if each else None
        beside = {p: a for p in paths if each and (a := definition.arrays_along(p, each))}
        values: dict[FieldName, list[Any]] = {path: [] for path in paths}
        receipts, sizes, total = [], [], 0
        for receipt, message in self._messages():
            size = len(array(message, 0)) if array else 1
            receipts.append(receipt)
            sizes.append(size)
            if (total := total + size) > limits.MAX_ROWS:
                raise InputError(
                    f"{self.name} gives more than the {limits.MAX_ROWS:,} rows allowed"
                )
            for path, other in beside.items():
                if (length := len(other(message, 0))) != size:
                    raise InputError(
                        f"{self.name}, message {len(sizes)}: {each!r} has {size} elements, but "
                        f"{path!r} has {length}"
                    )
            for path, get in getters.items():
                values[path] += [get(message, element) for element in range(size)]
        owner = np.repeat(np.arange(len(sizes)), sizes) if sizes else np.empty(0, int)
        columns = {name: _column(column) for name, column in values.items()}
        seconds, nanoseconds = np.divmod(np.array(receipts, dtype=np.int64), 10**9)
        columns[RECEIPT] = (seconds + nanoseconds / 1e9)[owner]
        return Rows(columns, owner + 1, np.arange(total) - owner.searchsorted(owner))


def _column(values: list[Any]) -> np.ndarray:
    if any(isinstance(value, str) for value in values):
        return np.array([value if isinstance(value, str) else "" for value in values], dtype=object)
    column = np.array(values)
    return column.astype({"b": int, "f": float}.get(column.dtype.kind, column.dtype))
