"""Finished trials on disk, so that a run resumes and experiments share what they have in common."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import numpy as np

import cvxloc
from cvxloc.problem.errors import InputError
from experiments.trials import Outcome

FILE = "trials.sqlite"


def digest(paths: Iterable[Path]) -> str:
    """Changes whenever the content of one of these files does."""
    parts = (hashlib.sha256(path.read_bytes()).digest() for path in sorted(paths))
    return hashlib.sha256(b"".join(parts)).hexdigest()


def code_version() -> str:
    """Stands for all the code that a trial runs."""
    experiments = Path(__file__).parents[1]
    sources = [
        *Path(cvxloc.__file__).parent.rglob("*.py"),
        *(experiments / "trials").glob("*.py"),
        *(experiments / "baselines").glob("*.py"),
    ]
    return " ".join(
        [digest(sources), *map(version, ("numpy", "scipy", "numba", "cvxpy", "clarabel"))]
    )


class Store:
    """Outcomes by the text of the call that made them. Each is written whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self._code = code_version()
        folder.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(folder / FILE, isolation_level=None, timeout=60)
        try:
            self._database.execute(
                "CREATE TABLE IF NOT EXISTS trials (code, call, outcome, PRIMARY KEY (code, call))"
            )
        except sqlite3.DatabaseError as error:
            self.close()
            raise InputError(f"cannot use {folder / FILE}: {error}; delete it") from None

    def get(self, call: str) -> Outcome | None:
        query = "SELECT outcome FROM trials WHERE code = ? AND call = ?"
        row = self._database.execute(query, (self._code, call)).fetchone()
        return None if row is None else json.loads(row[0])

    def put(self, call: str, outcome: Outcome) -> None:
        text = json.dumps({name: np.asarray(value).tolist() for name, value in outcome.items()})
        query = "INSERT OR REPLACE INTO trials VALUES (?, ?, ?)"
        self._database.execute(query, (self._code, call, text))

    def close(self) -> None:
        self._database.close()
