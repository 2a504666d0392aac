"""Timing, and the row that each benchmark returns."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    """One line of the table. ``met`` is None where there is no target."""

    work: str
    measured: str
    agreement: str
    target: str = ""
    met: bool | None = None


def timed(function: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The function's result, and its best time in seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - started)
    return result, min(seconds)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():
        # Linux lets a child inherit its parent's ru_maxrss.
        return float(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def difference(value: Any, reference: Any) -> float:
    """The largest relative difference."""
    return float(np.max(np.abs(np.divide(value, reference) - 1)))


def grid_links(agents: int) -> Any:
    """The links of a nearly square planar grid."""
    width, nodes = round(agents**0.5), np.arange(agents)
    across, down = nodes[:-1][(nodes[:-1] + 1) % width != 0], nodes[:-width]
    return np.vstack([np.column_stack([across, across + 1]), np.column_stack([down, down + width])])
