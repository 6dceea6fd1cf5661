"""Run cvxloc from this folder with nothing installed but Python 3.11 or newer.

    python3 run.py demo [ARGUMENTS]        localise a simulated fleet with two solvers, and compare
    python3 run.py test [ARGUMENTS]        run the tests; the arguments go to pytest
    python3 run.py notebooks [ARGUMENTS]   open the lessons; the arguments go to Jupyter
    python3 run.py install [EXTRAS]        only install: bags mpi bench browser notebooks test lint

simulate, solve, validate, convert, agent and fleet work as demo does. What a job needs is installed
into .venv beside this file, once. On Windows, type py for python3.
"""

from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
STAMP = VENV / "cvxloc-installed.txt"

COMMANDS = ("demo", "simulate", "solve", "validate", "convert", "agent", "fleet")
EXTRAS = ("bags", "mpi", "bench", "browser", "notebooks", "test", "lint")
WITHOUT_WHEELS = ("mpi", "bench", "browser")  # on some systems, where their tests skip


class SetupError(Exception):
    """The environment cannot be made. The message says what to do."""


def say(message: str) -> None:
    print(f"run.py: {message}", file=sys.stderr, flush=True)


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    """Standard output is left to the job, as a script may be reading its JSON."""
    output = subprocess.DEVNULL if quiet else sys.stderr
    try:
        return subprocess.call(command, cwd=ROOT, stdout=output, stderr=output) == 0
    except OSError:
        return False


def fingerprint() -> str:
    """An installation is stale once the requirements change or the folder moves."""
    return hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()


def installed() -> set[str]:
    """The parts in the environment: "cvxloc", extras, and "no-EXTRA" where one has no wheel."""
    words = STAMP.read_text("utf-8").split() if STAMP.is_file() else []
    return set(words[1:]) if words[:1] == [fingerprint()] else set()


def make_environment() -> None:
    if succeeds(PYTHON, "-c", "import pip, tomllib", quiet=True):
        return
    if VENV.exists() and not (VENV / "pyvenv.cfg").is_file():
        raise SetupError(f"{VENV} is in the way and is no virtual environment; move it")
    say(f"making a virtual environment in {VENV}")
    if not succeeds(sys.executable, "-m", "venv", "--clear", VENV):
        raise SetupError(
            "could not make the environment. This folder must be writable, and Debian and Ubuntu "
            "need the package python3-venv"
        )


def pip_install(extras: list[str], quiet: bool = False) -> bool:
    target = f".[{','.join(extras)}]" if extras else "."
    options = ["--quiet", "--disable-pip-version-check", "--only-binary", "gtsam,mpich,mpi4py"]
    if not sys.dont_write_bytecode:  # then Python compiles just the third that is ever imported
        options.append("--no-compile")
    return succeeds(PYTHON, "-m", "pip", "install", *options, "--editable", target, quiet=quiet)


def prepare(needed: list[str], wanted: tuple[str, ...] = ()) -> None:
    """Install cvxloc with the `needed` extras, and with those of the `wanted` that can be had."""
    make_environment()
    present = installed()
    untried = [extra for extra in wanted if not present & {extra, f"no-{extra}"}]
    if present >= {"cvxloc", *needed} and not untried:
        return
    extras = f" with the extras {', '.join(needed + untried)}" if needed or untried else ""
    say(f"installing cvxloc{extras}; this takes a minute or two, once")
    if untried and pip_install(needed + untried, quiet=True):
        present.update(untried)
    elif pip_install(needed):
        for extra in untried:
            found = pip_install([extra], quiet=True)
            present.add(extra if found else f"no-{extra}")
            if not found:
                say(f"the extra {extra} cannot be installed here, so what needs it is left out")
    else:
        raise SetupError(
            f"pip failed, for the reason above. Check the network and run this again; "
            f"to start afresh, delete {VENV}"
        )
    STAMP.write_text(
        " ".join([fingerprint(), *sorted(present | {"cvxloc", *needed})]) + "\n", "utf-8"
    )


def run(module: str, arguments: list[str], folder: Path | None = None) -> int:
    """Run a module as if the environment were activated."""
    path = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", os.defpath)])
    # Ctrl-C reaches the job as well, which then ends in its own way.
    signal.signal(signal.SIGINT, lambda *_: None)
    command = [str(PYTHON), "-m", module, *arguments]
    job = subprocess.Popen(command, cwd=folder, env={**os.environ, "PATH": path})
    signal.signal(signal.SIGTERM, lambda *_: job.terminate())
    status = job.wait()
    return status if status >= 0 else 128 - status


def main(job: str = "", *rest: str) -> int:
    arguments = list(rest)
    if job in COMMANDS:
        prepare([], ("bags",) if job == "convert" else ())
        return run("cvxloc", [job, *arguments])
    if job == "test":
        prepare(["test", "bags"], WITHOUT_WHEELS)
        spread = ["--numprocesses=logical", "--maxprocesses=8", "--dist=worksteal"]
        return run("pytest", [*spread, *arguments], ROOT)
    if job == "notebooks":
        prepare(["notebooks"])
        return run("notebook", arguments, ROOT / "experiments" / "notebooks")
    if job == "install" and set(arguments) <= set(EXTRAS):
        prepare(arguments)
        say(f"ready: the commands are in {SCRIPTS}")
        return 0
    asked = job in ("-h", "--help")
    print(__doc__, end="", file=sys.stdout if asked else sys.stderr)
    return 0 if asked else 2


if __name__ == "__main__":
    try:
        if sys.version_info < (3, 11):  # noqa: UP036
            raise SetupError(f"cvxloc needs Python 3.11 or newer, not {sys.version.split()[0]}")
        sys.exit(main(*sys.argv[1:]))
    except SetupError as error:
        say(str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
