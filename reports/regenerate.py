"""Run every other script in this folder."""

import runpy
from pathlib import Path

for script in sorted(Path(__file__).parent.glob("*.py")):
    if script.name != Path(__file__).name:
        print(script.name, flush=True)
        runpy.run_path(str(script))
