"""Run the benchmarks, each in a fresh process. With no arguments, run all and rewrite the table in docs/."""

import multiprocessing
import os
import platform
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

import commands
import norms
import online
import psutil
from measuring import Row

from lqsp.io import write_atomically

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
MARK = "<!-- written by benchmarks/run.py -->"
BENCHMARKS: dict[str, list[Callable[[], list[Row]]]] = {
    "dense": [partial(norms.dense, 1001), partial(norms.dense, 101)],
    "sweep": [norms.sweep],
    "closed-forms": [norms.closed_forms],
    "sparse": [
        *(partial(norms.sparse, form, 1.0) for form in ("centralized", "distributed", "dual", "distributed-dual")),
        *(partial(norms.sparse, form, 0.01) for form in ("distributed", "distributed-dual")),
    ],
    "coverage": [norms.coverage],
    "online": [online.step, online.growth],
    "mpi": [online.mpi],
    "analyze": [commands.analyze],
    "synthesis": [commands.synthesis],
    "solve": [commands.solve],
    "track": [commands.track],
    "consensus": [commands.consensus],
}


def main(names: list[str]) -> int:
    """Print the rows as they come, and return 1 if a target is missed."""
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    lines, missed = ["| Work | Measured | Agreement | Target | Met |", "|---|---|---|---|---|"], False
    for benchmark in (benchmark for name in names or BENCHMARKS for benchmark in BENCHMARKS[name]):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for row in process.submit(benchmark).result():
                verdict = "" if row.met is None else "yes" if row.met else "**missed**"
                lines.append(f"| {row.work} | {row.measured} | {row.agreement} | {row.target} | {verdict} |")
                missed |= verdict == "**missed**"
                print(lines[-1], flush=True)
    if not names:
        packages = ", ".join(
            f"{name} {version(name)}" for name in ("numpy", "scipy", "control", "slycot", "pymor", "tvopt")
        )
        hardware = f"{os.cpu_count()} {platform.machine()} cores and {psutil.virtual_memory().total / 2**30:.0f} GiB"
        machine = f"Measured on {hardware}, with Python {platform.python_version()}, {packages}."
        before, _, after = PAGE.read_text(encoding="utf-8").split(MARK)
        write_atomically(PAGE, "\n".join([before + MARK, "", machine, "", *lines, "", MARK + after]))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
