"""Each parser of our own returns a problem or raises InputError, whatever it is given."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lqsp import InputError, Network, Program, io

SAMPLES = Path(__file__).parents[1] / "samples"
EXAMPLES = int(os.environ.get("LQSP_FUZZ_EXAMPLES", 120))
PIECES = [
    *"\n ,;\t\"'[](){}=:%#*/^.-+09",
    *[
        "",
        "1e999",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "-1",
        "9" * 30,
        "true",
        "null",
        "[]",
        "{}",
        "[[",
        "end",
        "...",
        "24:00",
        "²",
        "1970-01-01",
        "total",
    ],
]


def study(path):
    found = io.read_study(path)
    with suppress(InputError):
        found.models()
    return isinstance(found.program(), Program)


READERS = {
    "three_bus.m": study,
    "ranges.qps": study,
    "study.toml": study,
    "generators.csv": study,
    "links.csv": lambda path: (
        isinstance(io.read_graph(path), Network)
        and io.read_graph(path, ["Zürich", "Hydro Nord", "Peaker", "Süd"]).size == 4
    ),
    "load.csv": lambda path: np.isfinite(io.read_load(path).demand).all(),
    "design-v1.json": lambda path: io.read_design(path).rate < 1,
    "controller-v1.json": lambda path: io.read_design(path).rate < 1,
}


@st.composite
def damaged(draw, name):
    text = (SAMPLES / name).read_text("utf-8")
    tokens = re.findall(r"[\w.]+|\s+|.", text[:400] if name == "load.csv" else text)
    for _ in range(draw(st.integers(1, 4))):
        at, length = draw(st.integers(0, len(tokens))), draw(st.sampled_from([0, 1, 1, 1, 2, 12]))
        tokens[at : at + length] = [draw(st.sampled_from(PIECES) | st.sampled_from(tokens or PIECES))]
    return "".join(tokens).encode()


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_a_reader_returns_a_problem_or_an_input_error(name, data, tmp_path):
    noise = st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(
        lambda parts: "".join(parts).encode()
    )
    (tmp_path / name).write_bytes(data.draw(noise if data.draw(st.integers(0, 4)) == 0 else damaged(name)))
    with suppress(InputError):
        assert READERS[name](tmp_path / name)


@pytest.mark.parametrize("start", [b"", b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF\r\n\x1a\n", b" " * 124 + b"\x00\x01IM"])
@given(content=st.binary(max_size=200))
def test_binary_noise_is_no_problem(start, content, tmp_path):
    (tmp_path / "arrays.mat").write_bytes(start + content)
    with pytest.raises(InputError):
        io.read_study(tmp_path / "arrays.mat")
