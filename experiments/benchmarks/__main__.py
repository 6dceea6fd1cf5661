"""Run the benchmarks: every module of this folder that has a function `run(quick)`."""

import argparse
import importlib
import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

from cvxloc.cli.console import suit_any_encoding

EXTRAS = {"gtsam": "bench", "mpi4py": "mpi", "playwright": "browser"}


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


def report(name: str, quick: bool, output: Path | None = None) -> str:
    """Run one benchmark, and keep its table as `output`/NAME.csv."""
    try:
        rows = importlib.import_module(f"{__package__}.{name}").run(quick)
    except ModuleNotFoundError as error:
        missing = str(error.name).partition(".")[0]
        if missing not in EXTRAS:
            raise
        return f"skipped: {missing} is absent; pip install '.[{EXTRAS[missing]}]' brings it"
    if rows.empty:
        return "skipped: it found nothing to measure here"
    if output is not None:
        rows.to_csv(output / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
    return str(rows.to_string(index=False, float_format="{:.3g}".format))


def main(arguments: list[str] | None = None) -> None:
    names = benchmark_names()
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(names)}; default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that they run")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="save OUT/NAME.csv too")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(names)}")
    if options.output is not None:
        try:
            options.output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {options.output}: {error.strerror}")

    print(hardware())
    print("value: the median of interleaved repeats; low, high: their spread")
    for name in options.names or names:
        began, text = time.perf_counter(), report(name, options.quick, options.output)
        print(f"\n{name}, in {time.perf_counter() - began:.0f} s\n{text}", flush=True)


if __name__ == "__main__":
    suit_any_encoding()
    # Set before NumPy loads, and inherited by the processes that a benchmark starts.
    for library in ("OPENBLAS", "OMP", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    main()
