"""Whole jobs as users run them, against the times promised for them."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from measuring import Row, difference, timed

import lmi
import lqsp

DATA = Path(os.environ.get("LQSP_DATA", Path(__file__).parents[2] / "shared" / "data"))


def _command(*arguments: object) -> tuple[Any, float]:
    command = [sys.executable, "-m", "lqsp", *map(str, arguments), "--json"]
    finished, seconds = timed(lambda: subprocess.run(command, capture_output=True, check=False))
    return json.loads(finished.stdout), seconds


def _source(name: str) -> str | Path | None:
    return name if "/" not in name else DATA / name if (DATA / name).exists() else None


def analyze() -> list[Row]:
    """With the HTML report, in a fresh process."""
    rows = []
    for name, limit in (("case118", 10), ("matpower/case_ACTIVSg2000.m", 60)):
        if source := _source(name):
            with tempfile.TemporaryDirectory() as folder:
                answer, seconds = _command("analyze", source, "-o", Path(folder, "report.html"))
            gap = difference(list(answer["h2_squared"].values()), answer["agents"] / 2)
            work = f"`lqsp analyze {Path(name).stem}` with its report"
            rows.append(Row(work, f"{seconds:.1f} s", f"{gap:.0e} from n/2", f"{limit} s", seconds < limit))
    return rows


def solve() -> list[Row]:
    """In a fresh process, with HiGHS or Clarabel as the peer."""
    groups = (
        (
            1e-6,
            10,
            ["case118", "netlib/afiro.mps", "netlib/sc50a.mps", "maros/HS21.mat", "maros/HS35.mat", "maros/QAFIRO.mat"],
        ),
        (1e-5, 60, ["netlib/adlittle.mps", "netlib/blend.mps", "netlib/kb2.mps"]),
        (None, None, ["netlib/share2b.mps", "netlib/boeing2.mps"]),
    )
    rows = []
    for tolerance, limit, names in groups:
        for source in filter(None, map(_source, names)):
            answer, seconds = _command("solve", source)
            gap, violation = answer["reference"]["gap"], answer["residuals"]["primal"]
            measured = f"{answer['status']} in {answer['steps']} steps, {seconds:.1f} s"
            met = (
                tolerance
                and limit
                and answer["status"] == "converged"
                and max(gap, violation) <= tolerance
                and seconds < limit
            )
            target = f"{tolerance:.0e}, {limit} s" if limit else ""
            rows.append(
                Row(
                    f"`lqsp solve {Path(source).stem}`",
                    measured,
                    f"gap {gap:.0e}, violation {violation:.0e}",
                    target,
                    met,
                )
            )
    return rows


def track() -> list[Row]:
    """ERCOT's eight zones in 2021, trained on the first half of the year and scored on the second."""
    if not (source := _source("load/Native_Load_2021.csv")):
        return []
    answer, seconds = _command("track", source)
    measured = f"error {answer['error']:.2%} against the baseline's {answer['baseline_error']:.2%}, {seconds:.0f} s"
    return [
        Row(
            "`lqsp track` on ERCOT's 2021 load",
            measured,
            "",
            "3.0%",
            answer["error"] <= min(0.03, answer["baseline_error"] / 2),
        ),
        Row(
            "The same by regression on every demand that can have reached an agent",
            f"error {_informed(source):.2%}",
            "",
        ),
    ]


def _informed(source: str | Path, taps: int = 26) -> float:
    """The error if each agent knew its neighbours' last demands, and others' a step later for each further link."""
    demand = lqsp.io.read_load(source).demand
    (steps, agents), total, squares = demand.shape, demand.sum(axis=1), []
    train, test = slice(agents + taps, steps // 2), slice(steps // 2, None)
    for agent in range(agents):
        ages = [max(1, min((agent - other) % agents, (other - agent) % agents)) for other in range(agents)]
        known = np.column_stack([np.roll(demand[:, j], age + lag) for j, age in enumerate(ages) for lag in range(taps)])
        squares.append(np.mean((known[test] @ np.linalg.lstsq(known[train], total[train])[0] - total[test]) ** 2))
    return float(np.sqrt(np.mean(squares)) / total[test].mean())


def synthesis() -> list[Row]:
    """The LMI's decay 1 − ϱ as a share of the closed form's, over models up to order 7 and κ up to 1e4."""
    texts = ("constant", "ramp", "sine:0.1", "sine-squared:0.1", "polynomial:3", "harmonics:0.26,2", "harmonics:0.1,3")
    models, rows = [lmi.InternalModel.parse(text) for text in texts], []
    for solver, goal in (("clarabel", 0.98), ("scs", 0.9)):
        shares, times = [], []
        for model in models:
            for kappa in (10, 100, 1e4):
                controller, seconds = timed(
                    lambda model=model, kappa=kappa, solver=solver: lmi.synthesize(model, (1, kappa), solver=solver)
                )
                shares.append((1 - controller.rate) / (1 - lmi.best_rate(model, (1, kappa))))
                times.append(seconds)
        met, target = (
            min(shares) >= goal and (solver == "scs" or max(times) < 5),
            f"{goal:.0%}" + ", 5 s" * (solver != "scs"),
        )
        rows.append(
            Row(
                f"LMI synthesis with {solver}, worst of {len(shares)}",
                f"{max(times):.1f} s",
                f"{min(shares):.2%} of the best decay",
                target,
                met,
            )
        )
    return rows


def consensus() -> list[Row]:
    """Four agents on a ring, beside central solvers."""
    from scipy.optimize import lsq_linear
    from sklearn.datasets import load_breast_cancer
    from sklearn.svm import SVC

    rng, ring, rows = np.random.default_rng(0), nx.cycle_graph(4), []
    A, b = rng.standard_normal((100, 80)), rng.standard_normal(100)
    for name, bounds in (("least squares", (-np.inf, np.inf)), ("box least squares", (-0.1, 0.1))):
        result, seconds = timed(lambda bounds=bounds: lqsp.consensus.least_squares(A, b, ring, bounds=bounds))
        gap = np.abs(result.x - lsq_linear(A, b, bounds, "bvls", tol=1e-14).x).max()
        rows.append(
            Row(
                f"Consensus {name}, 100×80",
                f"{seconds:.1f} s",
                f"{gap:.0e} from SciPy",
                "1e-06, 30 s",
                bool(gap < 1e-6 and seconds < 30),
            )
        )
    X, y = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    result, seconds = timed(lambda: lqsp.consensus.svm(X, y, ring))
    peer = SVC(kernel="linear", tol=1e-9).fit(X, y)
    gap = difference(
        result.objective, np.sum(peer.coef_**2) / 2 + np.maximum(0, 1 - (2 * y - 1) * peer.decision_function(X)).sum()
    )
    return [
        *rows,
        Row(
            "Consensus SVM, breast-cancer data",
            f"{seconds:.1f} s",
            f"{gap:.0e} from scikit-learn",
            "1e-03, 30 s",
            gap < 1e-3 and seconds < 30,
        ),
    ]
