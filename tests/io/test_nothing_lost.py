"""A folder of results keeps the user's files, and changes whole or not at all."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from cvxloc.io.output.results import store_partial, store_results
from cvxloc.problem.errors import InputError
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize
from tests.io.logs import contents

REPORT = {"report.html": "ours"}


@pytest.fixture(scope="module")
def tracks():
    return localize(simulate("lawnmower", steps=3), plain=True)


def test_files_of_the_user_are_set_aside_and_never_over_one_another(tracks, tmp_path):
    for number in (1, 2):
        (tmp_path / "report.html").write_text(f"mine {number}", "utf-8")
        summary = store_results(tracks, tmp_path, {"warnings": []}, extra_files=REPORT)
        [warning] = summary["warnings"]
        assert warning["code"] == "set_aside" and f"report.kept-{number}.html" in warning["message"]
        assert json.loads((tmp_path / "summary.json").read_text("utf-8")) == summary
    assert store_results(tracks, tmp_path, {}, extra_files=REPORT) == {}
    pages = {name: text for name, text in contents(tmp_path).items() if name.endswith(".html")}
    assert pages == {
        "report.html": b"ours",
        "report.kept-1.html": b"mine 1",
        "report.kept-2.html": b"mine 2",
    }


def test_results_of_the_first_release_are_ours(tracks, tmp_path):
    (tmp_path / "estimates.csv").write_bytes(b"old")
    manifest = {"estimates.csv": hashlib.sha256(b"old").hexdigest()}
    (tmp_path / ".cvxloc-results").write_text(json.dumps(manifest), "utf-8")
    assert store_results(tracks, tmp_path, {}) == {}
    assert not list(tmp_path.glob("*kept*"))


@pytest.mark.parametrize("hard_links", [True, False])
def test_whichever_file_is_locked_nothing_changes(hard_links, tracks, tmp_path, monkeypatch):
    store_results(tracks, tmp_path, {}, tum=True, extra_files=REPORT)
    store_partial(tracks, tmp_path, {})
    (tmp_path / "noise.csv").write_text("mine", "utf-8")
    before, real = contents(tmp_path), os.replace

    def unless_locked(source, target):
        if tmp_path / locked in (Path(source), Path(target)):
            raise PermissionError(13, "The file is being used by another process")
        real(source, target)

    def no_link(*_, **__):
        raise OSError

    monkeypatch.setattr(os, "replace", unless_locked)
    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    moved = replace(tracks, positions=tracks.positions + 1)
    assert len(before) == 12
    for locked in before:
        with pytest.raises(InputError, match=f"cannot replace .*{locked}: .*close it"):
            store_results(moved, tmp_path, {"new": 1}, extra_files={"report.html": "", "a.png": ""})
        assert contents(tmp_path) == before


def test_complete_results_remove_partial_ones(tracks, tmp_path):
    store_partial(tracks, tmp_path, {})
    store_results(tracks, tmp_path, {})
    assert not [name for name in contents(tmp_path) if "partial" in name]
