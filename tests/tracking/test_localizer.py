import pickle

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc import InputError, Localizer
from tests.tracking.missions import SQUARE, drifting, edited, unstated

pytestmark = pytest.mark.usefixtures("no_rereadings")


def events(mission):
    """(time, method, cells) for each row of a mission, in order of time."""
    tables = {
        "add_anchor": mission.anchors.dropna(subset="time") if "time" in mission.anchors else None,
        "add_sighting": mission.sightings,
        "add_velocity": mission.velocities,
        "add_fix": mission.fixes,
    }
    rows = [
        (row["time"], method, row)
        for method, table in tables.items()
        if table is not None
        for row in table.drop(columns="line", errors="ignore").to_dict("records")
    ]
    return sorted(rows, key=lambda event: event[0])


def replay(localizer, rows, times):
    frames, rows = [], list(rows)
    for now in times:
        while rows and rows[0][0] <= now:
            _, method, cells = rows.pop(0)
            getattr(localizer, method)(**cells)
        frames.append(localizer.estimate(now))
    return pd.concat(frames, ignore_index=True)


def assert_same(live, tracks):
    pd.testing.assert_frame_equal(live, tracks.to_frame(), check_dtype=False, atol=1e-8, rtol=0)


@pytest.fixture(scope="module")
def mission():
    fleet = {"p": drifting((30, 40), 26, (1, 0.2)), "q": drifting((60, 20), 26, (0, 1))}
    return unstated(cvxloc.simulate_tracks(fleet, SQUARE, outliers=0.1))


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"solver": "accelerated"}])
@pytest.mark.parametrize("every", [1, 5])
def test_live_gives_the_numbers_of_localize(mission, settings, every):
    localizer, tracks = Localizer(SQUARE, **settings), cvxloc.localize(mission, **settings)
    assert_same(replay(localizer, events(mission), range(0, 26, every)), tracks)
    assert localizer.noise == pytest.approx(tracks.noise)


def test_so_it_does_in_3d_with_moving_anchors_and_rows_between_instants():
    mission = unstated(cvxloc.simulate("helix", steps=50, step=0.4))
    tracks = cvxloc.localize(mission, step=1.0)
    assert_same(replay(Localizer({}, dimension=3), events(mission), tracks.times), tracks)


def test_a_late_row_is_used_within_the_window_and_counted_beyond_it(mission):
    def final(delay):
        fix = {"time": 12.0, "agent": "p", "x": 42.5, "y": 42.4, "sigma": 0.01}
        late = [] if delay is None else [(12 + delay, "add_fix", fix)]
        localizer = Localizer(SQUARE, plain=True)
        frame = replay(localizer, sorted(events(mission) + late, key=lambda e: e[0]), range(26))
        return frame.set_index(["time", "agent"])["x"], localizer.late

    (never, _), (punctual, _), (late, none), (too_late, one) = map(final, (None, 0, 2, 10))
    assert abs(punctual[15, "p"] - never[15, "p"]) > 0.02
    assert late[15, "p"] == pytest.approx(punctual[15, "p"], abs=1e-6)
    pd.testing.assert_series_equal(too_late, never)
    assert (none, one) == (0, 1)


def test_time_never_runs_backwards(mission):
    localizer = Localizer(SQUARE)
    frame = replay(localizer, events(mission), [5, 3, 5, 7])
    assert frame.query("agent == 'p'")["time"].tolist() == list(range(8))


def test_the_filters_memory_does_not_grow_and_its_numbers_stay_those_of_localize():
    places = {f"a{k}": (10 * k, 90 * (k % 2)) for k in range(12)}
    mission = unstated(cvxloc.simulate_tracks({"p": drifting((30, 40), 1200, (0.05, 0))}, places))
    localizer, rows, sizes, frames = Localizer(places), events(mission), [], []
    for start in range(0, 1200, 400):
        part = [row for row in rows if start <= row[0] < start + 400]
        frames.append(replay(localizer, part, range(start + 49, start + 400, 50)))
        sizes.append(len(pickle.dumps(localizer)))
    assert sizes[2] <= sizes[0] * 1.02
    assert_same(pd.concat(frames, ignore_index=True), cvxloc.localize(mission))


def test_one_wild_fix_moves_nobody(mission):
    wild = (12.0, "add_fix", {"time": 12.0, "agent": "p", "x": 140.0, "y": 42.0, "sigma": 0.05})
    rows = events(mission)
    clean, spoilt = (
        replay(Localizer(SQUARE), sorted(part, key=lambda event: event[0]), range(26))
        for part in (rows, [*rows, wild])
    )
    assert np.abs(spoilt[["x", "y"]] - clean[["x", "y"]]).to_numpy().max() < 0.1


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("settings", [{}, {"plain": True}])
def test_a_stray_first_stamp_is_counted_as_late(mission, asked, settings):
    epoch, localizer = 1_800_000_000, Localizer(SQUARE, **settings)
    localizer.add_sighting(0.0, "p", "a", 50.0, 216.9)
    if asked:
        localizer.estimate(0.0)
    rows = [
        (t + epoch, method, cells | {"time": t + epoch}) for t, method, cells in events(mission)
    ]
    live = replay(localizer, rows, range(epoch, epoch + 26))
    assert_same(live.assign(time=live["time"] - epoch), cvxloc.localize(mission, **settings))
    assert localizer.late == 1


@pytest.mark.parametrize("settings", [{}, {"plain": True}])
def test_a_mistyped_target_leaves_with_the_window(mission, settings):
    typo = {"time": 5.0, "agent": "p", "target": "aa", "range": 54.0, "bearing_deg": 220.0}
    rows = sorted([*events(mission), (5.0, "add_sighting", typo)], key=lambda event: event[0])
    live = replay(Localizer(SQUARE, **settings), rows, range(26))
    assert live.query("agent == 'aa'")["time"].tolist() == list(range(5, 15))
    assert set(live.query("time > 14")["status"]) == {"ok"}


def test_the_window_trackers_memory_does_not_grow():
    mission = unstated(cvxloc.simulate_tracks({"p": drifting((30, 40), 90)}, SQUARE))
    localizer, rows, sizes = Localizer(SQUARE, refine=False), events(mission), []
    for start in (0, 30, 60):
        part = [row for row in rows if start <= row[0] < start + 30]
        replay(localizer, part, range(start + 4, start + 30, 5))
        sizes.append(len(pickle.dumps(localizer)))
    assert sizes[2] <= sizes[1] * 1.01


def test_bad_ranges_keep_their_bearings_as_in_a_log(mission):
    ranges = mission.sightings["range"].copy()
    ranges[[30, 31, 60, 61]] = -4500, np.nan, np.inf, -0.05
    spoilt = edited(mission, range=ranges)
    assert_same(replay(Localizer(SQUARE), events(spoilt), [25]), cvxloc.localize(spoilt))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda live: live.add_sighting("noon", "p", "a", 3.0), "time must be a number"),
        (lambda live: live.add_sighting(0, "", "a", 3.0), "agent must be a name"),
        (lambda live: live.add_velocity(0, "p", vx=1.0), "a speed, or vx and vy"),
        (lambda live: live.add_fix(0, "p", 1, 2, sigma=0), "positive noise level"),
        (lambda live: live.add_anchor(0, "a", 1, 2), "fixed anchor"),
        (lambda live: live.add_depth(0, "p", 4), "heights"),
        (lambda live: (live.add_sighting(0, "p", "a", 3.0), live.estimate(1.7e9)), "clock"),
        (lambda live: Localizer(SQUARE, "all"), "number of instants"),
    ],
)
def test_misuse_is_explained(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Localizer(SQUARE))
