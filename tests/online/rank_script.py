"""What each MPI rank runs in test_mpi.py."""

import sys
from pathlib import Path

import numpy as np

from lqsp import io
from lqsp.online.mpi import own_agents, run_partitioned

folder, steps, failing_step = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
data = np.load(folder / "problem.npz")
own = own_agents(len(data["A"]))
links = data["links"][np.isin(data["links"], own).any(axis=1)]


def linear_term(k):
    if k == failing_step and own.start > 0:
        raise OSError("the meter is offline")
    return data["b"][k, own]


design, store = io.read_design(folder / "design.json"), io.Checkpoints(folder / "checkpoints", every=10)
result = run_partitioned(data["A"][own], linear_term, links, design, steps, checkpoints=store)
np.savez(
    folder / f"from-{own.start:02}.npz", trajectory=result.trajectory, errors=result.errors, sent=result.bytes_per_step
)
