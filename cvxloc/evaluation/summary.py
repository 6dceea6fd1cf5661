"""The summary of a run, as `summary.json` holds it."""

from typing import Any

import numpy as np
import pandas as pd

from cvxloc import __version__
from cvxloc.evaluation.score import score
from cvxloc.mission.tracks import STATUSES, Tracks
from cvxloc.solvers.registry import DISTRIBUTED


def summarise(tracks: Tracks, truth: pd.DataFrame | None) -> dict[str, Any]:
    scored, distributed = score(tracks, truth), tracks.settings.get("solver") in DISTRIBUTED
    heading_error = scored.heading_error_deg
    counts = np.bincount(tracks.status.ravel(), minlength=len(STATUSES)).tolist()
    traffic = {
        name: int(tracks.effort[name].sum()) if distributed else None
        for name in ("rounds", "messages", "bytes")
    }
    return {
        "agents": list(tracks.agents),
        "steps": len(tracks.times),
        "mean_error_m": scored.mean_error if scored.count else None,
        "heading_error_deg": None if np.isnan(heading_error) else heading_error,
        **traffic,
        "noise": dict(tracks.noise),
        "noise_sources": dict(tracks.noise_sources),
        "calibration": tracks.calibration.to_dict("records"),
        "outliers": len(tracks.outliers),
        "status": dict(zip(STATUSES, counts, strict=True)),
        "seconds": tracks.seconds,
        "warnings": [{"code": w.code, "message": w.message} for w in tracks.warnings],
        "settings": dict(tracks.settings),
        "version": __version__,
    }
