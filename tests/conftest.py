import importlib.util
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# The matrices here are small, and test workers that each start a thread per core only slow each other.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
threadpool_limits(1)

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public problem files, which are not part of the project."""
    folder = Path(os.environ.get("LQSP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "expected.json").is_file():
        pytest.skip("the public problem files are absent; set LQSP_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def expected(data):
    return json.loads((data / "expected.json").read_text())


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run the lqsp command in this process."""
    from lqsp.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lqsp", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfd.readouterr()
        assert "lqsp: unexpected" not in err, err
        return Finished(stop.value.code or 0, out, err)

    return run


@pytest.fixture(scope="session")
def mpiexec():
    """Run a Python script on so many ranks, on the loopback; None without the extra [mpi]."""
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent))
    loopback = {"UCX_TLS": "self,sm", "UCX_NET_DEVICES": "lo", "FI_TCP_IFACE": "lo"}

    def run(ranks, *arguments):
        command = [launcher, "-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo", "-n", ranks, sys.executable]
        command = list(map(str, [*command, *arguments]))
        return subprocess.run(command, env=os.environ | loopback, capture_output=True, text=True, timeout=120)

    return run if launcher and importlib.util.find_spec("mpi4py") else None


@pytest.fixture(scope="session")
def samples():
    """Small files of the project's own making, one of each format."""
    return Path(__file__).parent / "samples"


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file of the given name."""

    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
