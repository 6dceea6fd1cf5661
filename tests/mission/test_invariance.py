"""What must not change a horizon: the future, the order of rows, the clock and the compass."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxloc.solvers.newton import solve_newton
from tests.mission import logs

TABLES = ("sightings", "velocities", "anchors", "fixes", "depths")
seeds, steps, dimensions = st.integers(0, 10**6), st.sampled_from([0.1, 1 / 3, 1, 10]), [2, 3]


def ragged_log(seed, step, p):
    """Noisy sensors at their own irregular rates, with outages, late starts and missing angles."""
    rng = np.random.default_rng(seed)

    def stamps(late=True):
        usual = step * rng.choice([0.3, 1.0, 3.0])
        intervals = usual * rng.choice([1, 1, 1, 1, 1, 0.01, 0.7, 1.4, 9], 40)
        times = late * step * rng.choice([0, 0.5, 7]) + np.append(0, intervals.cumsum())
        return np.round(times[times < 30 * step], 5)

    def spoilt(table, *optional):
        for name in table.columns.difference(["time", "agent", "target", "anchor", "sigma"]):
            table[name] += 0.1 * rng.normal(size=len(table))
        for name in table.columns.intersection(optional):
            table[name] = table[name].where(rng.random(len(table)) < rng.choice([0.2, 0.9, 1]))
        return table

    links = [("bend", "ship"), ("ship", "b"), ("b", "bend"), ("a", "b")]
    seen = [logs.sightings("a", "buoy", stamps(late=False), p)]
    seen += [logs.sightings(*link, stamps(), p) for link in links]
    moves = [logs.velocities(name, stamps(), p, polar=name == "b") for name in ("b", "bend")]
    return logs.mission(
        step=step,
        sightings=[spoilt(rows, "range", "bearing_deg", "elevation_deg") for rows in seen],
        velocities=[spoilt(rows, "vz", "pitch_deg", "heading_deg") for rows in moves],
        anchors=[logs.buoy(p), spoilt(logs.places("ship", stamps(late=False), p))],
        fixes=[spoilt(logs.fixes("bend", stamps(), p))],
        depths=[spoilt(logs.depths(name, stamps())) for name in ("a", "b", "bend")],
    )


def changed(log, change):
    return replace(log, **{name: change(getattr(log, name)) for name in TABLES})


@given(seeds, steps, st.sampled_from(dimensions), st.floats(1, 25))
def test_cutting_off_the_end_of_a_log_changes_no_earlier_horizon(seed, step, p, cut):
    whole = ragged_log(seed, step, p)
    part = changed(whole, lambda table: table[~(table["time"] > cut * step + 1e-5)])
    for end in range(min(int(cut) + 1, part.timeline().steps)):
        logs.assert_same(part.horizon(end, 6), whole.horizon(end, 6))


@pytest.mark.parametrize("p", dimensions)
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_does_not_matter(seed, p):
    log = ragged_log(seed, 1, p)
    shuffled = changed(log, lambda table: table.sample(frac=1, random_state=0))
    for window in (10, "all"):
        logs.assert_same(shuffled.horizon(15, window), log.horizon(15, window))


@pytest.mark.parametrize("step", [0.1, 1 / 3, 1, 10])
def test_epoch_times_give_the_same_terms_on_the_logs_own_clock(step):
    log, epoch = ragged_log(1, step, 3), 1_700_000_000.123456
    later = changed(log, lambda table: table.assign(time=table["time"] + epoch))
    logs.assert_same(later.horizon(window="all"), log.horizon(window="all"), 1e-6)
    np.testing.assert_allclose(later.horizon().times - epoch, log.horizon().times, atol=1e-6)


@pytest.mark.parametrize("p", dimensions)
@pytest.mark.parametrize("degrees", [37.0, 180.0, -271.5])
def test_turning_the_scene_turns_the_answer(p, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    clockwise = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])

    def turn(table):
        table = table.copy()
        for pair in (["x", "y"], ["vx", "vy"]):
            if pair[0] in table:
                table[pair] = table[pair].to_numpy() @ clockwise[:2, :2]
        for name in table.columns.intersection(["bearing_deg", "heading_deg"]):
            table[name] = (table[name] + degrees) % 360
        return table

    log = ragged_log(2, 1, p)
    before, after = (solve_newton(m.horizon(window="all")) for m in (log, changed(log, turn)))
    assert after.cost == pytest.approx(before.cost, abs=1e-7)
    turned = before.positions @ clockwise[:p, :p]
    assert after.horizon.cost(turned) == pytest.approx(after.cost, abs=1e-7)


@given(seeds, steps, st.sampled_from(dimensions))
def test_every_term_is_fit_for_a_solver_and_the_tables_stay_untouched(seed, step, p):
    log = ragged_log(seed, step, p)
    copies = changed(log, lambda table: table.copy())
    horizon = log.horizon(window="all")
    terms = horizon.terms
    assert np.isfinite(logs.described(horizon)[1]).all()
    assert (terms.radius >= 0).all() and terms.weight.any(axis=1).all()
    assert not terms.concentration[terms.radius == 0].any()
    np.testing.assert_allclose(np.linalg.norm(terms.direction, axis=1), terms.concentration > 0)
    assert all(getattr(log, name).equals(getattr(copies, name)) for name in TABLES)
