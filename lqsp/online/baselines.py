"""The unstructured algorithm with its best step size."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from lmi.validation import as_positive
from lqsp._resources import Progress
from lqsp.errors import CertificationError
from lqsp.online.designs import Baseline
from lqsp.online.divergence import DivergenceError
from lqsp.online.problems import OnlineProblem
from lqsp.online.runs import TrackingResult, run
from lqsp.online.triplets import Triplet, as_triplet

_GRID = np.log([4, 2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3])
_REFINEMENTS = 9


def baseline(
    problem: OnlineProblem,
    triplet: str | Triplet = "extra",
    steps: int | None = None,
    *,
    mu: float | None = None,
    loss: Callable[[TrackingResult], float] | None = None,
    progress: Progress | None = None,
) -> Baseline:
    """The unstructured algorithm, for `run` or a `Tracker`.

    Unless ``mu`` is given, the step size is the one with the least ``loss`` over a run of ``steps`` steps. The
    default loss is the mean of ε_k over the second half.
    """
    chosen = as_triplet(triplet)
    if mu is not None:
        return Baseline(chosen, as_positive(mu, "mu"))
    tried: dict[float, float] = {}

    def score(log_step: float) -> float:
        try:
            result = run(problem, Baseline(chosen, np.exp(log_step) / problem.curvature[1]), steps, record=False)
            value = loss(result) if loss else result.errors[result.steps // 2 :].mean()
        except DivergenceError:
            value = 1e300
        tried[log_step] = float(np.log(value + 1e-300))
        if progress:
            progress(len(tried) / (len(_GRID) + _REFINEMENTS + 1))
        return tried[log_step]

    best = int(np.argmin([score(log_step) for log_step in _GRID]))
    bounds = (_GRID[min(best + 1, len(_GRID) - 1)], _GRID[max(best - 1, 0)])
    minimize_scalar(score, bounds=bounds, method="bounded", options={"maxiter": _REFINEMENTS, "xatol": 1e-3})
    log_step = min(tried, key=tried.__getitem__)
    if tried[log_step] > np.log(1e299):
        raise CertificationError("the unstructured algorithm diverged at every step size tried")
    return Baseline(chosen, float(np.exp(log_step)) / problem.curvature[1])
