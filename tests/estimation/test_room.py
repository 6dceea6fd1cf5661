"""Compiled code checks no index, so the room that it asks for must be enough."""

import tracemalloc

import numpy as np
import pytest

from cvxloc.estimation import passes
from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.entries import LINKS_IN_VIEW
from cvxloc.estimation.filter import forward
from cvxloc.estimation.rows import joined
from cvxloc.estimation.state import FIT, ROOM, Tape
from tests.estimation import kernel
from tests.estimation.kernel import row


def fleet(agents, anchors, sightings):
    """Rows of every kind in 3D, and every error allowed. Each sighting is over a new link."""
    rng, ships = np.random.default_rng(0), anchors // 4
    roles = ["agent"] * agents + ["moving"] * ships + ["fixed"] * (anchors - ships)
    places = rng.uniform(-100, 100, (len(roles), 3))
    rows = [kernel.start(k, places[k], 1.0) for k in range(agents)]
    for time in (0.1, 0.2):
        rows += [row(kinds.VELOCITY_ROW, time, k, (1, 0.5, 0.1)) for k in range(agents)]
        rows += [row(kinds.ANCHOR_ROW, time, k, places[k]) for k in agents + np.arange(ships)]
    for k in range(sightings):
        agent, target = k % agents, (k % agents + 1 + k % (len(roles) - 1)) % len(roles)
        value = kernel.compass(places[target] - places[agent], 3)
        ends = {"target": target, "link": len(roles) + k}
        rows += [row(kinds.SIGHTING_ROW, 0.3 + k / 1e3, agent, value, **ends)]
    for k, kind in enumerate((kinds.MANOEUVRE, kinds.DROPOUT, kinds.FIX_ROW, kinds.DEPTH_ROW)):
        rows += [row(kind, 2 + k, 0, 1.0 if kind == kinds.MANOEUVRE else places[0], sigma=1.0)]
    state = kernel.blank_state(3, roles=roles + ["link"] * sightings, places=places)
    state.header["manoeuvres"] = 0.1
    return state, joined(*rows, kernel.reports([7, 8]))


@pytest.mark.parametrize("size", [(2, 4, 12), (16, 40, 2 * LINKS_IN_VIEW)], ids=str)
def test_a_row_is_refused_by_any_state_or_tape_that_it_would_overrun(size):
    state, rows = fleet(*size)
    estimates, fits = kernel.empty_estimates(state, rows), np.zeros(1, FIT)
    tape = Tape.empty(10**5, 10**7)

    def takes(state, one_row, operations=None, numbers=None):
        # A short tape is a view of the long one, so that a failure of this test does no harm.
        tape.used[:] = 0
        short = Tape(tape.used, tape.operations[:operations], tape.numbers[:numbers])
        return forward(state, short, one_row, 0, fits, estimates) == 1

    for one_row in rows[:, None]:
        before, state = state, state.copy(2 * ROOM)
        assert takes(state, one_row)
        (operations, numbers, _), grown = tape.used, state.size - before.size
        assert tape.operations["terms"][:operations].max() <= len(state.columns)
        assert not takes(before, one_row, operations=operations - 1)
        assert not (numbers and takes(before, one_row, numbers=numbers - 1))
        assert not (grown and takes(before.copy(grown - 1), one_row))

    held = state.entries[: state.size]
    for quantity in np.flatnonzero(q.IS_FADING):
        links = np.flatnonzero(state.slots[quantity] >= 0)
        assert len(links) == (held["quantity"] == quantity).sum() == min(size[2], LINKS_IN_VIEW)
        assert (held["owner"][state.slots[quantity, links]] == links).all()


@pytest.mark.parametrize("size", [(64, 0, 0), (80, 0, 0), (2, 200, 210)], ids=str)
def test_a_large_state_is_taped_within_bounds_and_to_the_end(size, monkeypatch):
    state, rows = fleet(*size)
    stalled = []

    def watched(state, tape, rows, first, fits, estimates):
        done = forward(state, tape, rows, first, fits, estimates)
        assert tape.used[0] <= len(tape.operations) and tape.used[1] <= len(tape.numbers)
        stalled.append(done == first)
        assert stalled[-3:] != [True] * 3, "a row does not fit on an empty tape"
        return done

    monkeypatch.setattr(passes, "forward", watched)
    estimates = kernel.empty_estimates(state, rows)
    _, _, adjoint = passes.there_and_back(state, rows, estimates)
    assert np.isfinite(adjoint.gradient).all()
    assert (np.linalg.eigvalsh(estimates["covariance"][:, : size[0]]) > 0).all()


def test_links_out_of_view_take_no_room_on_the_tape():
    """64 agents that all see each other have some 4,000 links."""
    rows = kernel.Linear(2).rows
    state = kernel.blank_state(2, roles=kernel.ROLES + ["link"] * 64 * 63)
    tracemalloc.start()
    try:
        passes.there_and_back(state, rows)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
