"""A live fleet's turn rates, body velocities and vehicles are taken as a log's are."""

import numpy as np
import pandas as pd
import pytest

from cvxloc import InputError, Localizer, read_frames
from cvxloc.tracking.inbox import COLUMNS, Inbox, checked_row
from tests.mission.built import VEHICLES, built_frames

POST = {"post": (0, 0)}


def records(frame):
    return [{k: v for k, v in row.items() if v == v} for row in frame.to_dict("records")]


def put(inbox, table, **values):
    inbox.add(table, checked_row(table, tuple(values.get(name) for name in COLUMNS[table])))


@pytest.mark.parametrize("p", [2, 3])
def test_the_live_window_finds_the_bodies_from_noise_free_rows(p):
    frames, places = built_frames(p)
    vehicles = {name.upper(): entry for name, entry in VEHICLES.items()}
    live, found = Localizer(frames["anchors"], 4, vehicles=vehicles, plain=True), []
    for time in range(len(places)):
        for kind, add in (("sightings", live.add_sighting), ("velocities", live.add_velocity)):
            for row in records(frames[kind].query(f"time == {time}")):
                add(**row)
        found.append(live.estimate(time)[list("xyz"[:p])])
    np.testing.assert_allclose(found, places[..., :p], atol=1e-4)
    assert live.warnings == ()


def test_the_inbox_holds_what_the_reader_does():
    frames = built_frames(2, turning="b")[0]
    frames["anchors"]["sigma"] = [0.5, 0]
    frames["velocities"]["turn_rate_deg"] = frames["velocities"]["turn_rate_deg"].fillna(3)
    log = read_frames(**frames, vehicles=VEHICLES)
    inbox = Inbox(log.anchors, log.vehicles)
    for kind in ("sightings", "velocities"):
        for row in records(frames[kind]):
            put(inbox, kind, **row)
    held = inbox.mission(turned=True)
    assert (held.vehicles, held.without_compass) == (log.vehicles, ("b",))
    for kind in ("sightings", "velocities", "anchors"):
        table = getattr(log, kind)
        pd.testing.assert_frame_equal(getattr(held, kind)[table.columns], table)
    unturned = inbox.mission().sightings["relative_bearing_deg"]
    pd.testing.assert_series_equal(unturned, frames["sightings"]["relative_bearing_deg"])


def test_an_agent_stays_without_a_compass_when_old_rows_are_forgotten():
    inbox = Inbox(pd.DataFrame({"anchor": ["post"], "x": 0.0, "y": 0.0}))
    put(inbox, "velocities", time=0, agent="a", turn_rate_deg=1)
    for time in range(50):
        put(inbox, "velocities", time=time, agent="a", speed=1)
    inbox.forget_before(45)
    assert len(inbox) < 20
    assert inbox.mission().without_compass == ("a",)


def turn(live):
    live.add_velocity(0, "a", 1.0, turn_rate_deg=2)


def sight(live):
    live.add_sighting(0, "A", "post", 5, bearing_deg=10)


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        ([turn, sight], "relative_bearing_deg"),
        ([sight, turn], "relative_bearing_deg"),
        ([lambda live: live.add_velocity(0, "a", heading_deg=0, forward=1)], "needs right"),
        ([lambda live: live.add_velocity(0, "a", forward=1, right=0)], "turn_rate_deg"),
        ([lambda live: live.add_sighting(0, "post", "a", 5, relative_bearing_deg=1)], "an anchor"),
        ([lambda live: live.add_anchor(0, "ship", 0, 0, sigma=-1)], "sigma"),
        ([turn, lambda live: live.estimate(0)], "north to a"),
    ],
)
def test_a_row_that_cannot_be_placed_is_refused(calls, message):
    live = Localizer(POST, plain=True)
    for call in calls[:-1]:
        call(live)
    with pytest.raises(InputError, match=message):
        calls[-1](live)


def test_a_heading_overrules_turn_rates_only_until_estimates_rest_on_them():
    inbox = Inbox(pd.DataFrame({"anchor": ["post"], "x": 0.0, "y": 0.0}))
    for agent in "ab":
        put(inbox, "velocities", time=0, agent=agent, speed=1, turn_rate_deg=1)
    put(inbox, "velocities", time=1, agent="a", speed=1, heading_deg=5)
    assert inbox.mission().without_compass == ("b",)
    inbox.angles.settle()
    with pytest.raises(InputError, match="b has been tracked by its turn rates"):
        put(inbox, "velocities", time=1, agent="b", speed=1, heading_deg=5)


def test_what_a_log_warns_of_is_in_the_localizers_warnings():
    live = Localizer(POST, vehicles={"nobody": {"height": 1}}, plain=True)
    live.add_velocity(0, "a", vx=1, vy=0, turn_rate_deg=2)
    live.add_anchor(0, "ship", 0, 0, sigma=2)
    live.add_anchor(1, "ship", 1, 0, sigma=0)
    assert [w.code for w in live.warnings] == ["unknown_setting", "body_axes", "unused_setting"]
