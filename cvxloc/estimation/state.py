"""The arrays that the compiled filter works on."""

from typing import NamedTuple

import numpy as np

from cvxloc.estimation.compiled import record_type
from cvxloc.estimation.quantities import TABLE

ROOM = 48
"""More entries than one row can add to the state, or one formula can name."""

ENTRY = record_type(quantity="i4", owner="i4", time="f8", level="f8")
"""What an entry of the state is; when it was last used; its prior's σ."""

SCHEDULE = record_type(last="f8", usual="f8")
"""When something last happened, and the interval at which it does."""

OWNER = record_type(
    seat="i8", anchor="?", fixed="?", located="?", place=("f8", 3), time="f8",
    arm=("f8", 3), side="f8", sigma="f8", heard=SCHEDULE, odometry=SCHEDULE, pace="f8",
    steered=SCHEDULE, bow="f8", rate="f8", lagging="f8", jitter="f8", changes="i8", last_bow="f8",
    integrates="?", oriented="?",
    started="f8", sighted="f8", tied="f8", scored="f8", rejected="f8",
    swerved="f8", steady="f8", dropout="?", doubt="f8", doubted="f8",
)  # fmt: skip
"""What is noted of a body or a link, outside the state.

- `seat` is its column among the estimates, and `time` that of its entries.
- `arm` leads to its antenna when it faces north, and `side` is 1 above its anchors and −1 below.
  `sigma` is an anchor's stated σ.
- `heard` follows all the rows that name it, `odometry` its velocities, and `steered` its headings
  or, if it `integrates`, its turn rates. `pace` is the speed that it may have while none is known.
- `bow` is its last heading in its own frame, and `last_bow` that at its last velocity. `rate` is
  how fast it turned, `lagging` follows that smoothly, and `jitter` is the mean square of so many
  `changes` of it from row to row. With a gyro, it is `oriented` once its frame's error is found.
- `started`, `sighted` and `tied` are when it was last given a start, in a sighting or fix, and
  joined by a chain of those to an anchor. `scored` and `rejected` are when a link's row last was.
- `swerved` and `steady` are when its velocity rows began and ceased to surprise. In a `dropout`
  they are not believed.
- `doubt` is the log odds that it is lost, which have been rising since `doubted`.
"""

HEADER = record_type(
    dimension="i8", length="i8", terms="i8", evidence="f8", placing="f8", score="f8",
    outliers="f8", manoeuvres="f8", step="f8", window="f8",
)  # fmt: skip
"""`length` counts the entries in use, and `terms` those of the linear form. `evidence` is the log
marginal likelihood of the rows so far, `placing` the part of the sightings and fixes in it, and
`score` the part of that by which hypotheses are compared.
`outliers` and `manoeuvres` are prior probabilities per row. `step` and `window` are in seconds."""

FIT = record_type(
    used="?", ends=("f8", (2, 3)), arms=("f8", (2, 3)), bows=("f8", 2), error="f8",
    residual=("f8", 3), sigma=("f8", 3), surprise=("f8", 3),
)  # fmt: skip
"""How a row fitted: where the antennas of its agent and target were, and the way to each from its
body; their headings, each in its own frame; the error of the observer's frame if it has a gyro, and
else zero; and for each part of the row the residual, the sensor's σ and the squared innovation over
its variance."""

ESTIMATE = record_type(
    position=("f8", 3), covariance=("f8", (3, 3)), heading="f8", heading_variance="f8", status="i8"
)

OPERATION = record_type(
    kind="i4", length="i4", start="i8", terms="i4", entry="i4", row="i4", owner="i4",
    first="i4", second="i4", first_part="f8", second_part="f8", innovation="f8", variance="f8",
    noise="f8",
)  # fmt: skip
"""One linear step of the filter. `first` and `second` are the quantities whose levels it depends
on, and their parts are half the derivatives of its variance by their logarithms."""


class State(NamedTuple):
    """A Gaussian over the first `header.length` entries, and what is needed to go on from it.

    Attributes:
        slots: (quantities, owners) each quantity's first entry, or −1.
        levels: (quantities, owners).
        columns, values: the sparse linear form that is being built, such as a Jacobian's row.
        work: scratch space.
    """

    header: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    entries: np.ndarray
    owners: np.ndarray
    slots: np.ndarray
    levels: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    work: np.ndarray

    @staticmethod
    def empty(**header: float) -> "State":
        state = State(
            np.zeros(1, HEADER), np.zeros(0), np.zeros((0, 0)), np.zeros(0, ENTRY),
            np.zeros(0, OWNER), np.zeros((len(TABLE), 0), np.int64), np.zeros((len(TABLE), 0)),
            np.zeros(ROOM, np.int64), np.zeros(ROOM), np.zeros(0),
        )  # fmt: skip
        for name, value in header.items():
            state.header[name] = value
        return state

    @property
    def size(self) -> int:
        return int(self.header["length"][0])

    @property
    def dimension(self) -> int:
        return int(self.header["dimension"][0])

    def copy(self, room: int = ROOM) -> "State":
        """A copy with room for this many more entries."""
        size = self.size
        mean, covariance = np.zeros(size + room), np.zeros((size + room, size + room))
        mean[:size], covariance[:size, :size] = self.mean[:size], self.covariance[:size, :size]
        entries = np.zeros(size + room, ENTRY)
        entries[:size] = self.entries[:size]
        return State(
            self.header.copy(), mean, covariance, entries, self.owners.copy(), self.slots.copy(),
            self.levels, self.columns, self.values, np.zeros(size + room),
        )  # fmt: skip

    def under(self, levels: np.ndarray, owners: np.ndarray) -> "State":
        """A copy under these levels, which also has those of `owners` that are new to it."""
        known = len(self.owners)
        owners, slots = owners.copy(), np.full(levels.shape, -1)
        owners[:known], slots[:, :known] = self.owners, self.slots
        return self.copy()._replace(levels=levels, owners=owners, slots=slots)


def new_owner(anchor: bool = False, place: np.ndarray | None = None) -> np.ndarray:
    """One record of `OWNER`. A fixed anchor has a place."""
    owner = np.zeros(1, OWNER)
    for name in ("scored", "tied", "started", "swerved", "steady", "sighted", "rejected"):
        owner[name] = -np.inf
    for name in ("heard", "odometry", "steered"):
        owner[name]["last"] = -np.inf
    owner["anchor"], owner["bow"], owner["last_bow"] = anchor, np.nan, np.nan
    if place is not None:
        owner["fixed"], owner["located"], owner["place"] = True, True, place
    return owner


class Tape(NamedTuple):
    """The linear steps of a forward pass, for the backward pass to retrace.

    Attributes:
        used: how many operations and numbers are held, and the row that is being read.
        numbers: for each operation its form's columns and values, and then any dense vectors.
    """

    used: np.ndarray
    operations: np.ndarray
    numbers: np.ndarray

    @staticmethod
    def empty(operations: int, numbers: int) -> "Tape":
        return Tape(np.zeros(3, np.int64), np.empty(operations, OPERATION), np.empty(numbers))
