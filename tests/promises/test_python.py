"""A program on every name, argument and attribute that the first release documented."""

from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import cvxloc
from cvxloc.testing import PROBLEMS, assert_solves, problem

LEVELS = {"range_sigma": 0.4, "bearing_sigma_deg": 2, "speed_sigma": 0.2, "heading_sigma_deg": 3}
NOISE = cvxloc.Noise(0.4, 2, 0.2, 3)
ESTIMATES = {"time", "agent", "x", "y", "sigma_x", "sigma_y", "status"}
SENSORS = dict(  # noqa: C408
    noise=NOISE, exact=True, outliers=1, outlier_factor=3, bearings=0, lost=0.1, reach=100
)


@pytest.fixture(scope="module")
def mission():
    return cvxloc.simulate("lawnmower", seed=0, steps=4)


@pytest.fixture(scope="module")
def tracks(mission):
    return cvxloc.localize(mission)


@pytest.fixture(scope="module")
def horizon(mission):
    return mission.horizon(end=2, window=3, step=1, noise=NOISE)


@pytest.fixture(scope="module")
def reference(horizon):
    return cvxloc.solve(horizon, "conic")


def keep_west(model):
    model.constraints.append(model.position("auv1")[:, 0] <= -25)


def recording(seen):
    return lambda items: seen.append(items) or items


def test_errors(tmp_path):
    assert issubclass(cvxloc.InputError, ValueError) and issubclass(
        cvxloc.SolverError, RuntimeError
    )
    with pytest.raises(cvxloc.InputError):
        cvxloc.read_log(path=tmp_path)


def test_simulate():
    swarm = cvxloc.simulate(
        scenario="swarm", seed=1, steps=2, agents=3, speed=2, step=0.5, **SENSORS
    )
    assert isinstance(swarm, cvxloc.Mission)
    assert (len(swarm.agents), len(swarm.anchor_names), swarm.dimension) == (3, 3, 2)
    assert (swarm.step, swarm.noise, len(swarm.warnings)) == (0.5, NOISE, 0)
    assert_allclose(swarm.velocities["speed"], 2, rtol=0.1)

    agents, anchors = {"boat": [[3, 4], [6, 8], [9, 12]]}, {"buoy": [0, 0], "far": [500, 0]}
    links = [("boat", "buoy"), ("boat", "far")]
    own = cvxloc.simulate_tracks(
        agents=agents, anchors=anchors, seed=0, step=2, links=links, **SENSORS
    )
    assert set(own.sightings["target"]) == {"buoy"}
    assert_allclose(own.sightings["range"], 3 * (5 + 2.5 * own.sightings["time"]))


def test_frames_and_logs(tmp_path):
    auv = {"time": [0, 2], "agent": "auv"}
    seen = {"target": "buoy", "range": [13, -1], "bearing_deg": [216.87, None]}
    mission = cvxloc.read_frames(
        sightings=pd.DataFrame(auv | seen | {"elevation_deg": [67.38, None]}),
        anchors=pd.DataFrame({"anchor": ["buoy"], "x": 0, "y": 0, "z": 0}),
        velocities=pd.DataFrame(auv | {"speed": 1, "heading_deg": 90, "pitch_deg": 0}),
        fixes=pd.DataFrame(auv | {"x": [3, 5], "y": 4, "sigma": 1}),
        depths=pd.DataFrame(auv | {"depth": 12}),
        truth=pd.DataFrame(auv | {"x": [3, 5], "y": 4, "z": -12}),
        step=2,
        noise=cvxloc.Noise(range_sigma={("auv", "buoy"): 0.2, "auv": 1.0, "*": 0.5}),
    )
    [warning] = mission.warnings
    assert warning.code == "bad_range" and warning.message
    assert [len(rows) for rows in (mission.anchors, mission.fixes, mission.depths)] == [1, 2, 2]
    assert cvxloc.score(cvxloc.localize(mission), mission.truth).max_error < 0.01

    (tmp_path / "anchors.csv").write_text("mine", "utf-8")
    with pytest.raises(cvxloc.InputError):
        cvxloc.write_log(mission, tmp_path)
    cvxloc.write_log(mission=mission, path=tmp_path, overwrite=True)
    assert cvxloc.read_log(tmp_path).noise == mission.noise
    assert cvxloc.read_frames(fixes=mission.fixes).truth is None
    assert cvxloc.Noise(**LEVELS) == NOISE


def test_tracks(tracks):
    assert isinstance(tracks, cvxloc.Tracks) and "<table" in tracks._repr_html_()
    assert (list(tracks.times), list(tracks.agents)) == ([0, 1, 2, 3], ["auv1", "auv2"])
    assert (tracks.dimension, tracks.positions.shape) == (2, (4, 2, 2))
    assert tracks.covariances.shape == (4, 2, 2, 2) and (tracks.status == np.zeros((4, 2))).all()
    assert set(tracks.to_frame()) >= ESTIMATES and not tracks.warnings
    assert set(tracks.residuals) >= set(tracks.outliers) >= {"file", "line", "residual_m"}
    assert len(tracks.residuals) > len(tracks.outliers)
    assert tracks.noise["range_sigma"] == pytest.approx(0.5) and tracks.noise.keys() >= set(LEVELS)
    assert set(tracks.noise_history) >= {"time", *LEVELS}
    assert set(tracks.link_noise) >= {"time", "agent", "target", "sigma"}
    assert set(tracks.effort) >= {"time", "seconds", "iterations", "rounds"}
    assert tracks.settings["window"] == 10 and tracks.seconds >= 0


def test_localize(mission):
    stages, seen = {"memory": False, "robust": False, "refine": False, "tune": False}, []
    plain = cvxloc.localize(mission=mission, window=2, plain=True, progress=recording(seen))
    assert_allclose(cvxloc.localize(mission, window=2, **stages).positions, plain.positions)
    assert_allclose(
        plain.positions[-1], cvxloc.solve(mission.horizon(window=2)).positions[2:], 0, 1e-5
    )
    assert seen

    whole = cvxloc.localize(mission, window="all", step=1.5, noise=NOISE, solver="newton")
    assert len(whole.times) == 3 and whole.noise == pytest.approx(LEVELS)
    for tuner in ("unbiased", "paper"):
        learnt = cvxloc.localize(mission, tuner=tuner, initial_noise=cvxloc.Noise(2.0))
        assert learnt.settings["tuner"] == tuner and learnt.noise["range_sigma"] != 0.5

    options = {"seed": 1, "delay": 1, "silent": ["auv2"], "groups": "agents"}
    lossy = cvxloc.localize(
        mission, solver="accelerated", rounds=6, loss=0.2, solver_options=options
    )
    sent = lossy.traffic.set_index("agent")
    assert sent.loc["auv1", "bytes"] > sent.loc["auv1", "messages"] > sent.loc["auv2", "messages"]

    west = cvxloc.localize(mission, step=3, model=keep_west)
    assert west.settings["solver"] == "conic" and west.positions[:, 0, 0].max() < -25 + 1e-5


def test_write_results(tracks, mission, tmp_path):
    assert cvxloc.write_results(tracks, tmp_path / "bare")["mean_error_m"] is None
    cvxloc.write_log(mission, tmp_path)
    summary = cvxloc.write_results(
        tracks=tracks, out=tmp_path, mission=mission, tum=True, log=tmp_path
    )
    assert summary["mean_error_m"] == pytest.approx(cvxloc.score(tracks, mission.truth).mean_error)
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert b"</html>" in (tmp_path / "report.html").read_bytes()
    assert np.loadtxt(tmp_path / "auv1.tum").shape == (4, 8)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"plain": True, "solver": "conic"},
        {"memory": True, "robust": False, "refine": False, "tune": True, "tuner": "paper"},
        {"solver": "accelerated", "rounds": 20, "loss": 0.1, "solver_options": {"seed": 1}},
        {"model": lambda model: None},
    ],
)
def test_localizer(options):
    live = cvxloc.Localizer(anchors={"buoy": (0, 0)}, window=2, step=1, noise=NOISE, **options)
    for time in range(3):
        live.add_sighting(time, "boat", "buoy", 50 + time, 270)
        live.add_velocity(time, "boat", 1, 90)
        rows = live.estimate(time)
        assert set(rows) >= ESTIMATES and list(rows["x"]) == pytest.approx([50 + time], abs=0.01)
    assert live.noise == pytest.approx(LEVELS) and live.late == 0
    live.add_sighting(0, "boat", "buoy", 50)
    assert live.estimate(2).empty and live.late == 1


def test_localizer_in_three_dimensions():
    buoy = pd.DataFrame({"anchor": ["buoy"], "x": 0, "y": 0, "z": 0})
    live = cvxloc.Localizer(buoy, 10, dimension=3, initial_noise=cvxloc.Noise(1.0))
    live.add_sighting(0, "auv", "buoy", 13, 216.87, 67.38, 0.1, 1)
    for time in (0, 1, 2):
        live.add_anchor(time=time, anchor="ship", x=3 + time, y=9, z=0)
        live.add_depth(time=time, agent="auv", depth=12, sigma=0.1)
    live.add_sighting(
        time=1, agent="auv", target="ship", range=13, bearing_deg=0, elevation_deg=67.38,
        range_sigma=0.1, bearing_sigma_deg=1,
    )  # fmt: skip
    live.add_velocity(time=1, agent="auv", speed=1, heading_deg=90, pitch_deg=0)
    live.add_velocity(2, "auv", vx=1, vy=0, vz=0)
    live.add_fix(time=2, agent="auv", x=5, y=4, z=-12, sigma=1)
    expected = [[3, 4, -12], [4, 4, -12], [5, 4, -12]]
    assert_allclose(live.estimate(time=2)[["x", "y", "z"]], expected, atol=0.01)


def test_score_and_the_ekf(tracks, mission):
    score = cvxloc.score(tracks=tracks, truth=mission.truth, skip=1)
    assert score.count == 6 and 0 < score.mean_error <= score.rms_error <= score.max_error < 1
    assert 0.5 < score.coverage <= 1 and 0.5 < score.ellipse_coverage <= 1

    start = mission.truth.query("time == 0")[["x", "y"]].to_numpy()
    driven = cvxloc.run_ekf(mission, start)
    tuned = cvxloc.run_ekf(
        mission=mission, start=start, acceleration_sigma=0.1, gate=4, start_sigma=0.1, step=1,
        noise=NOISE,
    )  # fmt: skip
    errors = [cvxloc.score(each, mission.truth).mean_error for each in (driven, tuned)]
    assert errors == pytest.approx([0.095171, 0.143707], abs=1e-6)


def test_validate(mission):
    seen = []
    check = cvxloc.validate(
        mission=mission, solvers=["newton", "accelerated"], window=2, every=2, tolerance=0.01,
        rounds=50, step=1, noise=NOISE, progress=recording(seen),
    )  # fmt: skip
    assert check.passed and check.summary()["windows"] == 2 and seen
    assert list(check.table["solver"]).count("accelerated") == 2


def test_plots(tracks, mission, horizon, reference):
    recorded = cvxloc.solve(horizon, "accelerated", record=True)
    drawings = [
        lambda ax: cvxloc.plot(tracks=tracks, mission=mission, ax=ax),
        lambda ax: cvxloc.plot_errors(tracks=tracks, truth=mission.truth, ax=ax),
        lambda ax: cvxloc.plot_errors(tracks, None, ax),
        lambda ax: cvxloc.plot_residuals(tracks=tracks, ax=ax, by="anchor", quantity="bearing"),
        lambda ax: cvxloc.plot_residuals(tracks, ax, by="link", quantity="range"),
        lambda ax: cvxloc.plot_noise(tracks=tracks, ax=ax, level="speed_sigma"),
        lambda ax: cvxloc.plot_effort(tracks=tracks, ax=ax),
        lambda ax: cvxloc.plot_convergence(solutions={"a": recorded}, reference=reference, ax=ax),
        lambda ax: cvxloc.plot_convergence([recorded], reference, ax),
    ]
    try:
        assert cvxloc.plot(tracks).has_data()
        for draw in drawings:
            ax = pyplot.gcf().add_subplot()
            assert draw(ax) is ax and ax.has_data()
    finally:
        pyplot.close("all")


def test_horizon(horizon, reference):
    assert isinstance(horizon, cvxloc.Horizon)
    assert (list(horizon.times), list(horizon.agents)) == ([0, 1, 2], ["auv1", "auv2"])
    assert (horizon.dimension, horizon.node_count, len(horizon.unanchored)) == (2, 6, 0)
    assert list(horizon.node_instant) == [0, 0, 1, 1, 2, 2]
    assert list(horizon.node_agent) == [0, 1] * 3 and list(horizon.nodes(agent="auv2")) == [1, 3, 5]
    x = reference.positions
    assert_allclose(horizon.to_grid(values=x), x.reshape(3, 2, 2))
    assert horizon.graph().has_edge("auv1", "auv2")
    costs = horizon.cost(positions=x), horizon.likelihood_cost(positions=x)
    assert costs == pytest.approx((12.3491, 24.561), abs=5e-3)


def test_terms_and_the_matrix_form(horizon, reference):
    terms, x = horizon.terms, reference.positions
    assert np.bincount(terms.kind).tolist() == [3, 12, 4]
    assert_allclose(terms.pull, terms.direction * (terms.concentration / terms.radius)[:, None])
    assert_allclose(terms.shift, terms.pull / terms.weight)
    incidence = terms.incidence(node_count=horizon.node_count)
    delta = incidence @ x - terms.offset
    v = delta + terms.shift
    y = v * np.minimum(1, terms.radius / np.linalg.norm(v, axis=1))[:, None]
    assert_allclose(incidence.T @ (terms.weight * (delta - y)), 0, atol=0.01)

    form = horizon.matrix_form()
    z = cp.Variable(len(form.b))
    cost = cp.quad_form(z, cp.psd_wrap(form.M)) / 2 - form.b @ z + form.constant
    cp.Problem(cp.Minimize(cost), [cp.SOC(form.radii, z[form.balls], axis=1)]).solve(cp.CLARABEL)
    assert [len(z.value[form.blocks[name]]) for name in ("x", "y", "w", "s")] == [12, 6, 24, 8]
    assert cvxloc.compare(z.value[form.blocks["x"]].reshape(-1, 2), reference, 0.01).passed


def test_solution(horizon, reference):
    solution = cvxloc.solve(
        horizon=horizon, solver="newton", start=reference.positions + 1, tolerance=1e-8,
        max_iterations=50,
    )  # fmt: skip
    assert isinstance(solution, cvxloc.Solution) and solution.horizon is horizon
    assert (solution.solver, solution.status, solution.converged) == ("newton", "optimal", True)
    assert_allclose(solution.position(agent="auv2"), solution.positions[1::2])
    assert set(solution.to_frame()) >= {"time", "agent", "x", "y"}
    assert solution.gap == pytest.approx(solution.cost - solution.bound) and solution.gap < 1e-4
    low, high = solution.bracket
    assert low == solution.bound and solution.relaxation_gap == pytest.approx(high - low)
    assert solution.iterations > 0 and solution.seconds >= 0

    found = cvxloc.compare(solution=solution, reference=reference, tolerance=1e-3)
    assert found.passed and found.unique
    assert max(found.distance, found.determined_distance, abs(found.gap)) < 1e-3
    other = cvxloc.solve(horizon, "conic", backend="SCS", max_iters=20_000)
    assert cvxloc.compare(other, reference, 0.01).passed


def test_distributed_solvers(horizon, reference):
    fista = cvxloc.solve(horizon, "fista", rounds=30, lipschitz=1e3, record=True, groups="all")
    assert (fista.status, fista.converged, fista.rounds) == ("out_of_rounds", False, 30)
    assert fista.costs[-1] < fista.costs[0]

    lossy = cvxloc.solve(
        horizon, "accelerated", tolerance=1e-3, loss=0.2, seed=1, delay=1,
        groups=[["auv1"], ["auv2"]],
    )  # fmt: skip
    assert lossy.status == "optimal" and cvxloc.compare(lossy, reference).passed
    assert lossy.messages == sum(lossy.messages_sent) < sum(lossy.bytes_sent)
    assert cvxloc.solve(horizon, "accelerated", silent={"auv2": (0, 9)}).status == "unheard"


def test_conic_model(horizon, reference):
    model = cvxloc.ConicModel(horizon=horizon)
    assert model.horizon is horizon and len(model.constraints) == 3
    assert [len(model.rows[name]) for name in ("y", "w", "s")] == [3, 12, 4]
    assert [part.shape[0] for part in (model.x, model.y, model.w, model.s)] == [6, 3, 12, 4]
    keep_west(model)
    model.objective += 7
    solution = model.solve(backend="CLARABEL", max_iter=100)
    assert solution.position("auv1")[:, 0].max() < -25 + 1e-5 and solution.cost > reference.cost
    assert model.problem.value == pytest.approx(solution.cost + 7, rel=1e-5)
    assert model.cones["y"].dual_value is not None

    with pytest.raises(cvxloc.InputError):
        model.position(agent="nobody")
    model.constraints.append(model.x[0, 0] >= 0)
    with pytest.raises(cvxloc.SolverError):
        model.solve()


def test_agents_on_a_transport_of_ours(mission, horizon, reference):
    air = {(a, b): Queue() for a in mission.agents for b in mission.agents}

    class Radio:
        def __init__(self, name):
            self.name = name

        def exchange(self, outgoing):
            for neighbour, message in outgoing.items():
                assert isinstance(message, bytes)
                air[self.name, neighbour].put(message)
            return {neighbour: air[neighbour, self.name].get(timeout=60) for neighbour in outgoing}

    def vehicle(name):
        voting = cvxloc.Agent(
            name=name, network=Radio(name), method="accelerated", tolerance=1e-3, fleet=2, hops=1
        )
        return (
            voting.locate(log=mission, time=2, window=3),
            cvxloc.Agent(name, Radio(name), rounds=30)(horizon=horizon, start=None),
            cvxloc.Agent(name, Radio(name), "fista", rounds=40)(horizon, reference.positions),
        )

    with ThreadPoolExecutor(2) as threads:
        (located, *solved), _ = threads.map(vehicle, mission.agents)
    central = cvxloc.solve(mission.horizon(2, 3))
    assert_allclose(located.position("auv1"), central.position("auv1"), atol=2e-3)
    assert np.isnan(located.position("auv2")).all()
    for solution in solved:
        assert_allclose(solution.position("auv1"), reference.position("auv1"), atol=0.05)


def test_the_kit(horizon):
    assert "static" in PROBLEMS and problem(name="static").node_count == 2
    assert assert_solves(cvxloc.solve, "static").distance < 1e-3

    def nearly(horizon):
        return cvxloc.solve(horizon).positions + 0.01

    assert assert_solves(solver=nearly, problem=horizon, tolerance=0.02).passed
    with pytest.raises(AssertionError):
        assert_solves(nearly, horizon)
