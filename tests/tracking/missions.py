"""Small missions, and ways to spoil them."""

from dataclasses import replace

import numpy as np

import cvxloc
from cvxloc import Noise
from cvxloc.evaluation.score import errors
from cvxloc.mission.noise import PAPER_LEVELS

SQUARE = {"a": (0, 0), "b": (100, 0), "c": (100, 100), "d": (0, 100)}


def drifting(start, steps=30, velocity=(0.2, 0.0, 0.0)):
    return np.asarray(start, float) + np.arange(steps)[:, None] * np.array(velocity[: len(start)])


def scaled_noise(factors):
    return Noise(*np.array(list(PAPER_LEVELS.values())) * factors)


def unstated(mission):
    return replace(mission, noise=Noise())


def edited(mission, table="sightings", **columns):
    """With columns replaced, as by `DataFrame.assign`."""
    return replace(mission, **{table: getattr(mission, table).assign(**columns)})


def without(mission, rows, table="sightings"):
    frame = getattr(mission, table)
    return replace(mission, **{table: frame[~rows(frame)]})


def without_anchors(mission, after, until):
    def silent(rows):
        return rows["target"].isin(mission.anchor_names) & rows["time"].between(after + 0.5, until)

    return without(mission, silent)


def with_depths_for_elevations(mission):
    truth = mission.truth
    depth = -truth["z"] + np.random.default_rng(0).normal(0, 0.1, len(truth))
    mission = edited(edited(mission, elevation_deg=np.nan), "velocities", pitch_deg=np.nan)
    return replace(mission, depths=truth[["time", "agent"]].assign(depth=depth))


def mean_error(tracks, mission, skip=20):
    return errors(tracks, mission.truth)[skip:].mean()


def warnings_of(tracks):
    return {warning.code: warning.message for warning in tracks.warnings}


def run(mission, **settings):
    """The tracks, their mean error after the first 20 steps, and their warnings by code."""
    tracks = cvxloc.localize(mission, **settings)
    return tracks, mean_error(tracks, mission), warnings_of(tracks)
