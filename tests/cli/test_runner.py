"""When run.py installs what. Pip itself is replaced here, and runs for real in CI."""

import pytest

import run


@pytest.fixture
def installs(tmp_path, monkeypatch):
    """The extras of each call of a pip that has no wheel for bench."""
    calls = []

    def pip_install(extras, quiet=False):
        calls.append(extras)
        return "bench" not in extras

    (tmp_path / "pyproject.toml").write_text("first", "utf-8")
    monkeypatch.setattr(run, "ROOT", tmp_path)
    monkeypatch.setattr(run, "STAMP", tmp_path / "stamp")
    monkeypatch.setattr(run, "make_environment", lambda: None)
    monkeypatch.setattr(run, "pip_install", pip_install)
    return calls


def test_an_installation_is_reused_until_the_requirements_change(installs, tmp_path):
    for extras in ([], [], ["notebooks"], [], ["notebooks"]):
        run.prepare(extras)
    assert installs == [[], ["notebooks"]]
    (tmp_path / "pyproject.toml").write_text("second", "utf-8")
    run.prepare([])
    assert installs == [[], ["notebooks"], []]


def test_the_tests_do_without_an_extra_that_has_no_wheel(installs, capsys):
    run.prepare(["test"], ("mpi", "bench"))
    assert run.installed() == {"cvxloc", "test", "mpi", "no-bench"}
    assert "bench cannot be installed" in capsys.readouterr().err
    installs.clear()
    run.prepare(["test"], ("mpi", "bench"))
    assert installs == []


def test_an_extra_that_is_asked_for_must_install(installs):
    with pytest.raises(run.SetupError, match="pip failed"):
        run.prepare(["bench"])
    assert run.installed() == set()


def test_an_unknown_job_shows_the_usage(installs, capsys):
    assert run.main("dmeo") == 2
    assert "run.py demo" in capsys.readouterr().err and installs == []
