from pathlib import Path

import numpy as np
import pytest

from lmi import InternalModel
from lqsp import io, online


@pytest.fixture
def launch(mpiexec):
    if not mpiexec:
        pytest.skip("the extra [mpi] is not installed")
    script = Path(__file__).with_name("rank_script.py")
    return lambda folder, ranks, failing_step=-1: mpiexec(ranks, script, folder, 50, failing_step)


def prepare(folder, triplet):
    rng = np.random.default_rng(0)
    A, b = rng.uniform(1, 3, (11, 2, 1)) * np.eye(2), rng.standard_normal((50, 11, 2))
    links = np.array([*((i, (i + 1) % 11) for i in range(11)), (1, 3)])
    problem = online.QuadraticProblem(A, b, links)
    design = online.design(problem, InternalModel.sine(0.2), triplet, "accelerated")
    np.savez(folder / "problem.npz", A=A, b=b, links=links)
    io.write_design(design, folder / "design.json")
    return online.run(problem, design)


def assert_matches(folder, single):
    parts = [np.load(file) for file in sorted(folder.glob("from-*.npz"))]
    assert np.abs(np.concatenate([part["trajectory"] for part in parts], axis=1) - single.trajectory).max() < 1e-12
    assert parts[0]["errors"] == pytest.approx(single.errors, rel=1e-10)
    return parts


@pytest.mark.parametrize(("ranks", "triplet"), [(2, "extra"), (3, "aug-dgm")])
def test_ranks_match_one_process_and_send_only_their_boundary(launch, tmp_path, ranks, triplet):
    single = prepare(tmp_path, triplet)
    finished = launch(tmp_path, ranks)
    assert finished.returncode == 0, finished.stderr
    assert assert_matches(tmp_path, single)[-1]["sent"] == single.exchanges * 2 * 2 * 8


def test_an_error_on_one_rank_ends_the_job_and_it_resumes(launch, tmp_path):
    single = prepare(tmp_path, "diging")
    failed = launch(tmp_path, 2, failing_step=25)
    assert failed.returncode != 0
    assert "rank 1 failed: OSError: the meter is offline" in failed.stderr
    # A run that started again would fail at step 5.
    assert launch(tmp_path, 2, failing_step=5).returncode == 0
    assert_matches(tmp_path, single)
