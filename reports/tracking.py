"""Online dispatch among four zones, on eight weeks of synthetic hourly load."""

from pathlib import Path

import networkx as nx
import numpy as np
from scipy.signal import lfilter

from lqsp import online, reporting

hours, rng = np.arange(24 * 56)[:, None], np.random.default_rng(0)
daily = np.sin(2 * np.pi * hours / 24 + [0, 0.3, 0.6, 0.9])
weather = lfilter([1], [1, -1.7, 0.72], rng.standard_normal(daily.shape), axis=0)
demand = [900, 1400, 600, 2000] * (1 + 0.2 * daily + 0.004 * weather)

study = online.track_dispatch(demand, nx.cycle_graph(["north", "east", "south", "west"]), slopes=[20, 35, 15, 50])
notes = ["The load is synthetic: a daily sine and slow random weather, with seed 0."]
report = reporting.dispatch_report(study, "four synthetic zones", notes=notes, step_seconds=3600)
reporting.write_report(report, Path(__file__).with_suffix(".md"), data=False)
