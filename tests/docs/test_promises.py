"""What the first release offered. Later releases may only add to this file."""

import pandas as pd
import pytest

import cvxloc
import cvxloc.testing

NAMES = {
    "Agent", "ConicModel", "Horizon", "InputError", "Localizer", "Mission", "Noise", "Solution",
    "SolverError", "Tracks", "compare", "localize", "plot", "plot_convergence", "plot_effort",
    "plot_errors", "plot_noise", "plot_residuals", "read_frames", "read_log", "run_ekf", "score",
    "simulate", "simulate_tracks", "solve", "validate", "write_log", "write_results",
}  # fmt: skip

# An AUV 12 m down heads east at 1 m/s, from 3 m east and 4 m north of a buoy.
LOG = {
    "mission.toml": "step = 2.0\n\n[noise]\nrange_sigma = 0.1\n",
    "anchors.csv": "anchor,x,y,z\nbuoy,0,0,0\n",
    "sightings.csv": (
        "time,agent,target,range,bearing_deg,elevation_deg\n0,auv,buoy,13,216.87,67.38\n"
    ),
    "velocities.csv": "time,agent,speed,heading_deg,pitch_deg\n2,auv,1,90,0\n",
    "fixes.csv": "time,agent,x,y,sigma\n2,auv,5,4,1\n",
    "depths.csv": "time,agent,depth\n0,auv,12\n2,auv,12\n",
    "truth.csv": "time,agent,x,y,z\n0,auv,3,4,-12\n2,auv,5,4,-12\n",
}
COLUMNS = {
    "estimates.csv": "time agent x y z sigma_x sigma_y sigma_z status",
    "outliers.csv": "file line time agent target kind residual_m sigma_m residual_deg sigma_deg",
    "noise.csv": "time range_sigma bearing_sigma_deg speed_sigma heading_sigma_deg",
}
KEYS = (
    "agents steps mean_error_m rounds messages bytes noise outliers status seconds warnings "
    "settings version"
)


def test_no_public_name_has_gone():
    assert set(cvxloc.__all__) >= NAMES
    assert set(cvxloc.testing.__all__) >= {"PROBLEMS", "assert_solves", "problem"}


def test_a_stored_log_means_the_same_and_its_results_keep_their_names(tmp_path):
    for name, text in LOG.items():
        (tmp_path / name).write_text(text, "utf-8")
    mission = cvxloc.read_log(tmp_path)
    summary = cvxloc.write_results(cvxloc.localize(mission), tmp_path / "out", mission)

    assert summary.keys() >= set(KEYS.split())
    assert summary["steps"] == 2 and summary["mean_error_m"] < 0.01
    assert summary["noise"]["range_sigma"] == pytest.approx(0.1)
    for name, columns in COLUMNS.items():
        assert set(pd.read_csv(tmp_path / "out" / name)) >= set(columns.split())
