"""What an experiment hands back: figures with confidence intervals, curves, and a plot."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from scipy import stats

from cvxloc.io.output.staging import Content, as_csv, publish

Estimate = tuple[float, float]
"""A value, and half the width of its 95% confidence interval; NaN where there is none."""


def _half_width(samples: np.ndarray) -> float:
    count = len(samples)
    if count < 2:
        return np.nan
    return float(stats.t.ppf(0.975, count - 1) * samples.std(ddof=1) / np.sqrt(count))


def _per_trial(samples: ArrayLike) -> np.ndarray:
    """Steps and agents within a trial are correlated, so a trial counts as one sample."""
    array = np.asarray(samples, dtype=float)
    return array.reshape(len(array), -1).mean(axis=1)


def mean(samples: ArrayLike) -> Estimate:
    """The mean of everything, with Student's interval over the trials on the first axis."""
    trials = _per_trial(samples)
    return float(trials.mean()), _half_width(trials)


def root_mean_square(samples: ArrayLike) -> Estimate:
    value, half = mean(np.square(samples))
    return value**0.5, half / (2 * value**0.5)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Estimate:
    """A ratio of means over paired trials, with its interval to first order."""
    above, below = _per_trial(numerator), _per_trial(denominator)
    value = above.mean() / below.mean()
    return float(value), _half_width((above - value * below) / below.mean())


class Summary:
    """Figures by case, method and measure."""

    def __init__(self) -> None:
        self._rows: dict[tuple[object, str, str], Estimate] = {}

    def add(self, case: object, method: str, measures: Mapping[str, Estimate | float]) -> None:
        for measure, value in measures.items():
            pair = value if isinstance(value, tuple) else (float(value), np.nan)
            self._rows[case, method, measure] = pair

    def get(self, case: object, method: str, measure: str) -> Estimate:
        return self._rows[case, method, measure]

    def to_frame(self) -> pd.DataFrame:
        rows = [(*key, *estimate) for key, estimate in self._rows.items()]
        return pd.DataFrame(rows, columns=["case", "method", "measure", "value", "ci95"])

    def __str__(self) -> str:
        lines: dict[tuple[object, str], dict[str, str]] = {}
        for (case, method, measure), (value, half) in self._rows.items():
            text = f"{value:.4g}" + (f" ± {half:.2g}" if np.isfinite(half) else "")
            lines.setdefault((case, method), {})[measure] = text
        index = pd.MultiIndex.from_tuples([(str(case), method) for case, method in lines])
        return str(pd.DataFrame(list(lines.values()), index).fillna("").to_string())


@dataclass
class Result:
    """`curves` holds what the plot shows beyond the summary, a column per line."""

    summary: Summary
    figure: Figure
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)

    def write(self, folder: Path, name: str) -> None:
        """NAME.csv, NAME.png and any NAME_curves.csv, all together or not at all."""
        files: dict[str, Content] = {
            f"{name}.csv": as_csv(self.summary.to_frame(), "%.6g"),
            f"{name}.png": _small_png(self.figure),
        }
        if not self.curves.empty:
            files[f"{name}_curves.csv"] = as_csv(self.curves.reset_index(), "%.6g")
        publish(folder, files, [], f".{name}.json")


def _small_png(figure: Figure) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    palette = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(small, "png", optimize=True)
    return small.getvalue()
