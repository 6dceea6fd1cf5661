import shlex

import pytest
from click.testing import CliRunner

from cvxloc.cli.main import commands


@pytest.fixture
def cvxloc(tmp_path, monkeypatch):
    """Runs a command line in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        arguments = [*shlex.split(line), *map(str, more)]
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def typed(tmp_path):
    """Saves the folder `log`, with a slash for each line end."""

    def save(**tables):
        (tmp_path / "log").mkdir()
        for name, text in tables.items():
            (tmp_path / "log" / f"{name}.csv").write_text(text.replace("/", "\n") + "\n", "utf-8")

    return save
