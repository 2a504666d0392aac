"""Programs and files made with an earlier release keep working."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lmi
from lqsp import InputError, io, online

HERE = Path(__file__).parent
LAST_DECISION = [1091.248490091565, 1094.5526802749437, 1097.5669701083402]


def test_the_public_names_signatures_and_options_are_the_pinned_ones():
    command = [sys.executable, HERE.parent / "docs" / "build_api.py", "--signatures"]
    found = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert found.splitlines() == (HERE / "public_api.txt").read_text().splitlines()


@pytest.fixture
def problem(samples):
    return online.QuadraticProblem([1, 1.5, 2], -io.read_load(samples / "load.csv").demand, "ring")


def test_a_controller_of_version_1(samples):
    controller = io.read_design(samples / "controller-v1.json")
    assert controller.model == lmi.InternalModel.sine(0.1)
    assert controller.rate_at(10.0) == pytest.approx((9 / 11) ** 0.5)


def test_a_design_of_version_1(samples, problem):
    design = io.read_design(samples / "design-v1.json")
    assert design.covers(problem)
    assert online.run(problem, design).decision.ravel() == pytest.approx(LAST_DECISION, rel=1e-10)


def test_a_checkpoint_of_version_1(samples, problem, tmp_path):
    store = io.Checkpoints(shutil.copytree(samples / "checkpoints-v1", tmp_path / "state"))
    # A run that started again would meet these zeros.
    problem.b[:30] = 0
    result = online.run(problem, io.read_design(samples / "design-v1.json"), checkpoints=store)
    assert result.decision.ravel() == pytest.approx(LAST_DECISION, rel=1e-10)
    assert result.trajectory[1:30].all()


@pytest.mark.parametrize("name", ["controller-v1.json", "design-v1.json"])
def test_a_later_version_asks_for_an_upgrade(samples, saved, name):
    with pytest.raises(InputError, match="version 2.*upgrade"):
        io.read_design(saved(name, (samples / name).read_text().replace('"version": 1', '"version": 2')))


@pytest.mark.parametrize("change", [{"mu": 9.0}, {"tau": 9.0}, {"curvature": [1, 20]}, {"spectral_range": [1e-3, 1]}])
def test_a_saved_design_cannot_claim_more_than_it_was_made_for(problem, change):
    document = online.design(problem, lmi.InternalModel.ramp(), method="accelerated").to_dict()
    assert online.Design.from_dict(document).covers(problem)
    with pytest.raises(InputError, match="do not fit"):
        online.Design.from_dict(document | change)
