"""Regenerate a table and its figure, or all of them. Finished trials are kept, so a run resumes."""

import argparse
import importlib
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

from cvxloc.cli.console import suit_any_encoding
from cvxloc.io.output.staging import require_writable
from cvxloc.problem.errors import InputError
from cvxloc.report.style import style
from experiments.benchmarks.__main__ import hardware
from experiments.beyond.recordings import find_recordings
from experiments.harness.lab import Lab, make_executor
from experiments.harness.store import Store

_PAPER = ("accuracy", "outliers", "effort", "scale", "learning", "parameters", "speed")
_BEYOND = (
    "convergence",
    "tightness",
    "relaxations",
    "window",
    "budget",
    "faults",
    "gyros",
    "recordings",
)
EXPERIMENTS = {
    name: importlib.import_module(f"experiments.{folder}.{name}")
    for folder, names in (("paper", _PAPER), ("beyond", _BEYOND))
    for name in names
}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    lines = [f"  {name:12} {str(m.__doc__).splitlines()[0]}" for name, m in EXPERIMENTS.items()]
    parser = argparse.ArgumentParser(
        prog="python -m experiments",
        description=__doc__,
        epilog="\n".join(["experiments:", *lines]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="+", metavar="NAME", choices=[*EXPERIMENTS, "all"], help="see below, or all")
    add("--trials", type=_count, metavar="N", help="per case; default 100; faults 10, swarms 5")
    add("--quick", action="store_true", help="few trials, short missions and small grids")
    add("-o", "--output", type=Path, metavar="OUT", help="default results, or results/quick")
    add("--recordings", type=Path, metavar="FOLDER", help="holds real logs, such as mrclam7")
    add("--workers", type=_count, metavar="N", help="processes; default one a core")
    add("--mpi", action="store_true", help="run the trials through mpi4py.futures")
    return parser


def _run(options: argparse.Namespace) -> None:
    names = list(EXPERIMENTS if "all" in options.names else dict.fromkeys(options.names))
    if options.recordings is not None or "recordings" in options.names:
        find_recordings(options.recordings)  # fail now rather than after the other experiments
    elif "recordings" in names:
        names.remove("recordings")
        print("recordings: skipped, as --recordings names no folder", file=sys.stderr)
    output = options.output or Path("results", "quick" if options.quick else "")
    require_writable(output)

    began, own = time.perf_counter(), time.process_time()
    with closing(Store(output)) as store, style():
        executor = make_executor(options.workers, options.mpi)
        lab = Lab(executor, store, options.trials, options.quick, options.recordings)
        try:
            for name in names:
                lab.title = name
                result = EXPERIMENTS[name].run(lab)
                result.write(output, name)
                print(f"\n{name}: {output / name}.csv and .png\n{result.summary}\n", flush=True)
        finally:
            executor.shutdown(cancel_futures=True)
    print(hardware())
    print(
        f"{lab.computed} runs computed and {lab.reused} reused, in "
        f"{time.perf_counter() - began:.0f} s and {lab.seconds + time.process_time() - own:.0f} "
        "CPU-seconds"
    )


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        _run(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted; the same command resumes", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    suit_any_encoding()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a scheduler ends a job
    sys.exit(main())
