"""`cvxloc fleet`: a simulated fleet as one `cvxloc agent` a vehicle, on the loopback address."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from cvxloc.cli import console, options
from cvxloc.problem.errors import InputError, SolverError

_HEADING = "# Written by cvxloc fleet.\n"
_TO_START, _PER_PACKET = 120.0, 0.05  # seconds allowed, far more than either takes


@click.command()
@options.out
@click.option(
    "--agents", type=click.IntRange(2, 16), default=5, metavar="N", show_default=True,
    help="Vehicles in the swarm.",
)  # fmt: skip
@click.option("--steps", type=int, default=60, metavar="K", show_default=True, help="Instants.")
@click.option("--seed", type=int, default=0, metavar="N", show_default=True, help="Of the noise.")
@options.link
@options.as_json
def fleet(out: Path, agents: int, steps: int, seed: int, as_json: bool, **link: Any) -> None:
    """Run a simulated swarm as separate processes on this computer, and show how it did."""
    import numpy as np
    import pandas as pd

    from cvxloc.fleet.vehicle import own_log
    from cvxloc.io.logs.folder import write_log
    from cvxloc.simulation.simulate import simulate
    from cvxloc.tracking.localize import localize

    mission = simulate("swarm", agents=agents, steps=steps, seed=seed)
    with console.one_thread():
        expected = localize(mission, solver="accelerated", **link)
    _write_roster(out / "fleet.toml", mission.agents)
    for name in mission.agents:
        write_log(own_log(mission, name), out / "logs" / name)
    flags = [f"--{flag.replace('_', '-')}={value}" for flag, value in link.items() if value]
    longest = _TO_START + _PER_PACKET * steps * link["rounds"] * agents
    _run(out, mission.agents, [*flags, f"--wait={_TO_START}", f"--patience={_TO_START}"], longest)

    results = {}
    for number, name in enumerate(mission.agents):
        summary = json.loads((out / name / "summary.json").read_text(encoding="utf-8"))
        console.warn_of(summary)
        positions = pd.read_csv(out / name / "estimates.csv")[["x", "y"]].to_numpy()
        apart = np.nan_to_num(positions) - np.nan_to_num(
            expected.positions[-len(positions) :, number]
        )
        results[name] = {
            key: summary[key] for key in ("mean_error_m", "messages", "bytes", "beats")
        }
        results[name]["from_simulation_m"] = float(np.linalg.norm(apart, axis=1).max())
    if as_json:
        console.show_json({"agents": results})
        return
    rows = [("agent", "mean error, m", "from one process, mm", "messages", "beats", "kB in all")]
    rows += [_row(name, result) for name, result in results.items()]
    console.show_table(rows)
    click.echo(f"Each agent's log and results are in {out}")


def _row(name: str, result: dict[str, Any]) -> tuple[str, str, str, str, str, str]:
    error, beats = result["mean_error_m"], result["beats"]
    return (
        name,
        "-" if error is None else f"{error:.3f}",
        f"{1e3 * result['from_simulation_m']:.3f}",
        f"{result['messages']:,}",
        f"{beats['packets']:,}",
        f"{(result['bytes'] + beats['bytes']) / 1e3:.0f}",
    )


def _write_roster(path: Path, names: Sequence[str]) -> None:
    """With a fresh key that only this user can read, and ports that are free just now."""
    from cvxloc.io.text.encoding import os_errors

    lines = [f'{_HEADING}key = "{secrets.token_hex(16)}"', "", "[agents]"]
    with os_errors("write to", path), ExitStack() as sockets:
        if path.exists() and not path.read_bytes().startswith(_HEADING.strip().encode()):
            raise InputError(f"{path} was not written by cvxloc; choose another folder")
        for name in names:
            probe = sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            probe.bind(("127.0.0.1", 0))
            lines.append(f'{name} = "127.0.0.1:{probe.getsockname()[1]}"')
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _run(out: Path, names: Sequence[str], flags: list[str], longest: float) -> None:
    command = [sys.executable, "-m", "cvxloc", "agent", f"--fleet={out / 'fleet.toml'}", *flags]
    deadline, processes = time.monotonic() + longest, {}
    try:
        for name in names:
            own = [f"--name={name}", f"--out={out / name}", "--", str(out / "logs" / name)]
            processes[name] = subprocess.Popen(
                [*command, *own], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                encoding="utf-8", errors="replace", env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            )  # fmt: skip
        for name, process in processes.items():
            try:
                said = process.communicate(timeout=max(deadline - time.monotonic(), 0))[1]
            except subprocess.TimeoutExpired:
                raise SolverError(f"{name} did not finish within {longest:.0f} s") from None
            if process.returncode:
                raise SolverError(f"{name} ended with status {process.returncode}: {said.strip()}")
    finally:
        for process in processes.values():
            process.kill()
            process.wait()
