"""Run the benchmarks: every module of this folder that has a function `run(quick)`."""

import argparse
import importlib
import operator
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from cvxloc.cli.console import suit_any_encoding

EXTRAS = {"gtsam": "bench", "mpi4py": "mpi"}
_RELATIONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


def benchmark_names() -> list[str]:
    """Found in the source, so that listing them imports nothing that may be absent."""
    modules = sorted(Path(__file__).parent.glob("[!_]*.py"))
    return [m.stem for m in modules if re.search(r"^def run\(", m.read_text("utf-8"), re.MULTILINE)]


def hardware() -> str:
    processors = Path("/proc/cpuinfo")
    listed = processors.read_text("utf-8") if processors.exists() else ""
    model = re.search(r"model name\s*: (.*)", listed)
    libraries = ", ".join(
        f"{n} {version(n)}" for n in ("numpy", "scipy", "numba", "cvxpy", "clarabel")
    )
    return (
        f"{model[1] if model else platform.processor() or platform.machine()}, "
        f"{os.cpu_count()} cores, one BLAS thread; {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}"
    )


def verdict(value: float, target: str) -> str:
    """Whether a value meets a target such as ">= 10". Other targets get no verdict."""
    parts = re.match(r"([<>]=?) *([0-9.]+(?:e-?[0-9]+)?)", target)
    if parts is None:
        return ""
    return "met" if _RELATIONS[parts[1]](value, float(parts[2])) else "MISSED"


def report(name: str, quick: bool) -> str:
    try:
        rows = importlib.import_module(f"{__package__}.{name}").run(quick)
    except ModuleNotFoundError as error:
        missing = str(error.name).partition(".")[0]
        if missing not in EXTRAS:
            raise
        return f"skipped: {missing} is absent; pip install '.[{EXTRAS[missing]}]' brings it"
    if rows.empty:
        return "skipped: it found nothing to measure here"
    if not quick:  # the targets are for the full sizes
        rows[""] = list(map(verdict, rows["value"], rows["target"]))
    return str(rows.to_string(index=False, float_format="{:.3g}".format))


def main(arguments: list[str] | None = None) -> None:
    names = benchmark_names()
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(names)}; default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that they run")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(names)}")

    print(hardware())
    print("value: the median of interleaved repeats; low, high: their spread")
    for name in options.names or names:
        print(f"\n{name}\n{report(name, options.quick)}", flush=True)


if __name__ == "__main__":
    suit_any_encoding()
    # Set before NumPy loads, and inherited by the processes that a benchmark starts.
    for library in ("OPENBLAS", "OMP", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    main()
