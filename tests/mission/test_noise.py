from dataclasses import replace

import numpy as np
import pytest

from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from tests.mission.logs import buoy, mission, sightings, velocities


@pytest.fixture
def log():
    """At its last instant the terms are a–b, a–buoy, b–buoy, and the motions of a and of b."""
    links = [("a", "b"), ("a", "buoy"), ("b", "buoy")]
    return mission(
        sightings=[sightings(*link, [0, 1]) for link in links],
        velocities=[velocities(agent, [1]) for agent in "ab"],
        anchors=[buoy()],
    )


def levels(log, noise=None):
    terms = log.horizon(noise=noise).terms[-5:]
    return terms.weight[:, 0] ** -0.5, np.degrees(terms.concentration**-0.5)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        (Noise(), [0.5, 0.5, 0.5, 0.1, 0.1]),
        (Noise(range_sigma=2, speed_sigma=3), [2, 2, 2, 3, 3]),
        (Noise(range_sigma={("b", "a"): 2}), [2, 0.5, 0.5, 0.1, 0.1]),
        (Noise(range_sigma={"buoy": 2, "*": 4}), [4, 2, 2, 0.1, 0.1]),
        (Noise(range_sigma={"a": 2, ("a", "buoy"): 3}, speed_sigma={"b": 4}), [2, 3, 0.5, 0.1, 4]),
    ],
)
def test_the_most_specific_level_wins(log, noise, expected):
    np.testing.assert_allclose(levels(log, noise)[0], expected)


def test_angles_have_their_own_levels(log):
    noise = Noise(bearing_sigma_deg={"buoy": 5, "*": 1}, heading_sigma_deg=7)
    np.testing.assert_allclose(levels(log, noise)[1], [1, 5, 5, 7, 7])


def test_a_rows_own_level_wins_over_all(log):
    own = np.where(log.sightings["agent"] == "b", 9.0, np.nan)
    log = replace(log, sightings=log.sightings.assign(range_sigma=own, bearing_sigma_deg=own / 3))
    sigma, sigma_deg = levels(log, Noise(range_sigma=2, bearing_sigma_deg=1))
    np.testing.assert_allclose([sigma[:3], sigma_deg[:3]], [[2, 2, 9], [1, 1, 3]])


def test_an_argument_overrides_only_the_levels_that_it_states(log):
    log = replace(log, noise=Noise(range_sigma=2, speed_sigma=3))
    np.testing.assert_allclose(levels(log, Noise(speed_sigma=4))[0], [2, 2, 2, 4, 4])


@pytest.mark.parametrize("level", [0, -1, np.nan, np.inf, 1e-9, "1", True, {"a": 0}])
def test_an_impossible_level_is_refused(level):
    with pytest.raises(InputError, match="range_sigma"):
        Noise(range_sigma=level)


@pytest.mark.parametrize("key", ["c", ("a", "c"), ("a",), ("a", "b", "buoy")])
def test_a_level_that_would_go_unused_is_refused(log, key):
    with pytest.raises(InputError, match="not in the mission"):
        log.horizon(noise=Noise(range_sigma={key: 1.0}))
