"""Paper D: distributed dynamics for the linear program (17)."""

from typing import Any

import numpy as np

from lqsp import flows
from lqsp.charts import FLOW_TIME, Chart, Figure, GraphChart, Series
from lqsp.verification.claims import Claim, Evidence, claim

CLAIMS: list[Claim] = []

_LP = flows.StandardLP(
    [[1, -1, 1, 0, 0, 0, 0], [0, 0, 1, -1, 1, 0, 0], [0, 0, 0, 0, 1, -1, 1]], [4, 3, 2], [1, 0, 1, 0, 1, 0, 1]
)
_OFFSET = np.array([0.1, 0, 0.2, 0, 0, 0.1, 0, 0.3, 0.1, 0.2])


def _follow(flow: flows.Flow, duration: float) -> flows.FlowResult:
    return flows.integrate(flow, duration=duration, rtol=1e-6, atol=1e-8)


def _states(title: str, result: flows.FlowResult) -> Chart:
    path = result.trajectory
    return Chart(
        title,
        FLOW_TIME,
        "value",
        [Series("x", path.times, path.x), Series("z", path.times, path.multipliers, "dotted")],
    )


def _distance(result: flows.FlowResult, lp: flows.StandardLP = _LP, **others: Any) -> Evidence:
    return Evidence(0, float(lp.distance(result.state)[0]), tolerance=1e-5, **others)


@claim(CLAIMS, "D.theorem-III.2", "The penalised flow (8) converges if κ is above its bound.")
def _penalised() -> Evidence:
    """The distance from the solution set at t = 120, with κ 20% above the bound; zero means below 1e-5."""
    return _distance(_follow(flows.penalised_flow(_LP, 1.2 * _LP.penalty_bound()), 120))


@claim(CLAIMS, "D.proposition-III.3", "The discontinuous flow (9) reaches the optimum of (17), which is 6.")
def _discontinuous() -> Evidence:
    """The objective at t = 120."""
    return Evidence(6, _follow(flows.discontinuous_flow(_LP), 120).objective or 0, tolerance=1e-6)


@claim(CLAIMS, "D.theorem-IV.3", "A bounded disturbance can drive the state away for ever.")
def _escape() -> Evidence:
    """The speed at which the state drifts from t = 200 to 400, under a constant disturbance that makes a ray
    profitable by 0.1 per unit length."""
    path = flows.integrate(flows.discontinuous_flow(_LP, _LP.escaping_disturbance(0.1)), times=[200, 400]).trajectory
    return Evidence(0.1, float(np.linalg.norm(path.states[-1] - path.states[-2])) / 200, relation="≥", tolerance=1e-4)


@claim(CLAIMS, "D.finite-energy", "The flow still converges under noise of finite energy.")
def _finite_energy() -> Evidence:
    """The distance from the solution set at t = 120; zero means below 1e-5."""
    noises = {
        "Finite energy": flows.Disturbance.finite_energy(1.26, 0.15, 0.25),
        "Finite power": flows.Disturbance.finite_power(1.26, 0.25),
    }
    runs = {
        name: flows.integrate(
            flows.discontinuous_flow(_LP, noise), times=np.linspace(0, 120, 481), rtol=1e-4, atol=1e-7
        )
        for name, noise in noises.items()
    }
    times = runs["Finite power"].trajectory.times
    samples = [
        Series(name.lower(), times, [noise.piece(t, _LP.states)[0](t)[0] for t in times], colour=-index)
        for index, (name, noise) in enumerate(noises.items())
    ]
    distances = [
        Series(name.lower(), times, _LP.distance(result.trajectory.states), colour=-index)
        for index, (name, result) in enumerate(runs.items())
    ]
    charts = [
        *(_states(name, result) for name, result in runs.items()),
        Chart("The noise on x₁", FLOW_TIME, "disturbance", samples[::-1]),
        Chart("Distance to the solution set", FLOW_TIME, "distance", distances, log_y=True),
    ]
    return _distance(
        runs["Finite energy"],
        figures=[Figure("Paper D, Figure 1: the linear program (17) under noise of 2 dBW.", charts)],
    )


@claim(CLAIMS, "D.corollary-IV.9", "Under a disturbance that settles, it solves the perturbed program (16).")
def _finite_variation() -> Evidence:
    """The distance from the perturbed solution set at t = 200; zero means below 1e-5."""
    noise = flows.Disturbance.finite_variation(_OFFSET, 0.5, 0.3, 1.0)
    return _distance(_follow(flows.discontinuous_flow(_LP, noise), 200), _LP.perturbed(_OFFSET))


@claim(
    CLAIMS,
    "D.corollary-IV.9-kappa",
    "The corollary's bound on κ.",
    "holds as corrected",
    "the term Aᵀu_z enters with a plus sign, as in (16a).",
)
def _perturbed_bound() -> Evidence:
    """The largest force on x at the disturbed flow's equilibrium, which is what the penalty must hold back."""
    result, (u_x, u_z) = _follow(flows.discontinuous_flow(_LP, flows.Disturbance(_OFFSET)), 300), np.split(_OFFSET, [7])
    force = (flows.discontinuous_flow(_LP).field(result.state) - _OFFSET)[:7]
    printed = np.abs(_LP.A.T @ (result.multipliers - u_z) + _LP.c + u_x).max()
    return Evidence(float(printed), float(np.abs(force).max()), _LP.perturbed(_OFFSET).penalty_bound(), tolerance=1e-5)


@claim(CLAIMS, "D.link-failures", "It converges with links down 100 times longer than up.")
def _link_failures() -> Evidence:
    """The distance from the solution set at t = 60, with random links down for 1 and all up for 0.01; zero means
    below 1e-5."""
    result = _follow(flows.link_failure_flow(_LP, flows.random_outages(_LP, 60, 1.0, 0.01)), 60)
    graph = GraphChart(
        "The graph that A implies", [str(i + 1) for i in range(7)], list(_LP.communication_graph().edges)
    )
    return _distance(
        result,
        figures=[Figure("Paper D, Figure 2: recurrent link failures.", [_states("With stale values", result), graph])],
    )
