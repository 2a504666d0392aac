"""Progress reports and the memory guard shared by all long computations."""

from collections.abc import Callable
from pathlib import Path

import psutil

from lqsp.errors import SizeError

Progress = Callable[[float], None]
"""Called now and then with the share of the work done, from 0 to 1."""

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_memory() -> float:
    """Bytes that a computation may allocate."""
    available = float(psutil.virtual_memory().available)
    try:
        # psutil sees the host's memory, which a container may not use.
        return min(available, float(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return available


def require_memory(size: float, work: str, alternative: str) -> None:
    """Refuse ``work`` before it allocates ``size`` bytes that the machine does not have."""
    if size < 1e8:
        return
    available = available_memory()
    if size > available:
        raise SizeError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free; "
            f"{alternative}"
        )
