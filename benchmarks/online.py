"""The online algorithm: one step beside tvopt, growth with the agents, and MPI traffic."""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from measuring import Row, grid_links, timed

import lmi
from lqsp import online

_SINE = lmi.InternalModel.sine(0.1)


def _hessians(agents: int, dimension: int) -> Any:
    rng = np.random.default_rng(0)
    V = np.linalg.qr(rng.standard_normal((agents, dimension, dimension)))[0]
    return (V * rng.uniform(1, 5, (agents, 1, dimension))) @ V.transpose(0, 2, 1)


def step() -> list[Row]:
    """A ring of 100 with n = 15. The costs stand still, so that both algorithms reach the same optimum."""
    from tvopt import costs, distributed_solvers, networks

    A, b = _hessians(100, 15), np.random.default_rng(1).standard_normal((100, 15))
    problem = online.QuadraticProblem(A, lambda k: b, "ring")
    design = online.design(problem, _SINE.lcm(lmi.InternalModel.constant()), method="accelerated")
    ours = online.run(problem, design, 20_000, record=False).decision
    sine = online.design(problem, _SINE, method="accelerated")
    peer_problem = {
        "f": costs.SeparableCost([costs.Quadratic(A_i, b_i[:, None]) for A_i, b_i in zip(A, b, strict=True)]),
        "network": networks.Network(nx.to_numpy_array(nx.cycle_graph(100))),
    }
    peer = distributed_solvers.pg_extra(peer_problem, 0.02, num_iter=4000)
    gap = np.abs(peer[:, 0].T - ours).max()
    # Turns of about equal length, so that a busy spell on the machine slows both.
    turns = [
        (
            timed(lambda: online.run(problem, sine, 3000, record=False))[1] / 3000,
            timed(lambda: distributed_solvers.pg_extra(peer_problem, 0.02, num_iter=250))[1] / 250,
        )
        for _ in range(15)
    ]
    each, peer_each = np.median(turns, axis=0)
    measured = f"{1e6 * each:.0f} µs against {1e6 * peer_each:,.0f} µs: {peer_each / each:.1f}× faster"
    work = "One online step with its gradient, ring of 100, n = 15, against tvopt's `pg_extra`"
    return [Row(work, measured, f"{gap:.0e} at a fixed optimum", "10×", bool(peer_each >= 10 * each and gap < 1e-4))]


def growth() -> list[Row]:
    """Design and run on planar grids of 10,000 and 100,000 agents, with n = 2."""
    figures = []
    for agents in (10_000, 100_000):
        A, links = _hessians(agents, 2), grid_links(agents)
        amplitude = np.random.default_rng(1).standard_normal((agents, 2))

        def build(A: Any = A, links: Any = links, amplitude: Any = amplitude) -> Any:
            problem = online.QuadraticProblem(A, lambda k: amplitude * np.sin(0.1 * k), links)
            return problem, online.design(problem, _SINE)

        (problem, design), design_seconds = timed(build, 2)
        _, seconds = timed(lambda problem=problem, design=design: online.run(problem, design, 200, record=False), 3)
        tracemalloc.start()
        online.run(*build(), 5, record=False)
        figures.append((seconds / 200, tracemalloc.get_traced_memory()[1] / 1e6, design_seconds))
        tracemalloc.stop()
    small, large = np.array(figures)
    labels = (("time per step", 1e3, "ms", 13), ("memory in arrays", 1, "MB", 13), ("time to design", 1, "s", None))
    return [
        Row(
            f"Online, 100,000 against 10,000 agents: {name}",
            f"{unit * b:.3g} {symbol} against {unit * a:.3g} {symbol}: {b / a:.1f}×",
            "",
            f"at most {limit}×" if limit else "",
            bool(b / a <= limit) if limit else None,
        )
        for (name, unit, symbol, limit), a, b in zip(labels, small, large, strict=True)
    ]


def mpi() -> list[Row]:
    """One and two ranks on this machine's loopback."""
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent))
    if launcher is None:
        return [Row("MPI", "not run: install the extra [mpi]", "")]
    local = {"UCX_TLS": "self,sm", "UCX_NET_DEVICES": "lo", "FI_TCP_IFACE": "lo", "OPENBLAS_NUM_THREADS": "1"}
    runs = []
    for ranks in (1, 2):
        command = [
            launcher,
            "-launcher",
            "fork",
            "-hosts",
            "127.0.0.1",
            "-iface",
            "lo",
            "-n",
            str(ranks),
            sys.executable,
            __file__,
        ]
        runs.append(json.loads(subprocess.run(command, env=os.environ | local, capture_output=True, check=True).stdout))
    one, two = runs
    measured = f"{two['ms']:.3g} ms per step against {one['ms']:.3g} ms; {two['bytes']:,} bytes sent per rank and step"
    return [
        Row(
            "MPI, 100,000 agents on a grid, n = 2: two ranks against one",
            measured,
            f"{abs(two['error'] / one['error'] - 1):.0e}",
        )
    ]


def _one_rank() -> None:
    from lqsp.online.mpi import own_agents, run_partitioned

    own, steps = own_agents(100_000), 400
    A, links = _hessians(100_000, 2)[own], grid_links(100_000)
    design = online.design_for_bounds(_SINE, (1, 5), (1e-5, 2))
    result, seconds = timed(lambda: run_partitioned(A, lambda k: np.sin(0.1 * k), links, design, steps, record=False))
    if own.start == 0:
        print(json.dumps({"ms": 1e3 * seconds / steps, "bytes": result.bytes_per_step, "error": result.errors[-1]}))


if __name__ == "__main__":
    _one_rank()
