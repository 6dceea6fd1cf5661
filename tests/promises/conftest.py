"""What the first release promised. Later releases may add to this folder, and never take away.

These tests pass against that release too, given a pandas before 3.1. They use private names only to
save time.
"""

import runpy
import sys
from importlib.util import find_spec

import pytest


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `python -m cvxloc` in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["cvxloc", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as end:
            runpy.run_module("cvxloc", run_name="__main__")
        printed = capsys.readouterr()
        assert end.value.code == status, printed
        return printed

    return run


@pytest.fixture(scope="module", autouse=True)
def spare_the_search(request):
    if find_spec("cvxloc.diagnosis"):  # which the first release lacks
        request.getfixturevalue("no_rereadings")


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing would take most of the time, and the look of the pictures is not promised."""
    monkeypatch.setattr("cvxloc.report.folder.render_report", lambda *_, **__: "<html>new</html>")
    monkeypatch.setattr("cvxloc.report.folder.tracks_png", lambda *_, **__: b"new")
