"""Every text reader gives the clean file's result for the ways in which people save it."""

import gzip
import pickle
import re
import unicodedata
from datetime import datetime

import numpy as np
import pytest

from lqsp import InputError, SizeError, io

GENERATORS = ["Zürich", "Hydro Nord", "Peaker", "Süd"]
READERS = {
    "three_bus.m": lambda path: vars(io.read_case(path).dispatch()),
    "ranges.qps": lambda path: vars(io.read_mps(path)),
    "study.toml": lambda path: io.read_study(path).models()[0]["distributed"].state_space().A,
    "generators.csv": lambda path: vars(io.read_generators(path)),
    "links.csv": lambda path: io.read_graph(path, GENERATORS).laplacian().toarray(),
    "load.csv": lambda path: (io.read_load(path).names, io.read_load(path).demand),
    "design-v1.json": lambda path: io.read_design(path).to_json(),
}
ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank lines": lambda text: ("\n\n" + text.rstrip() + " \n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, separator):
    return re.sub(r"(?<=[,;])(\d)(\d{3}([.,]\d+)?)(?=[,;\n])", rf'"\1{separator}\2"', text)


LAYOUTS = {
    "semicolons and decimal commas": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "thousands": lambda text: grouped(text, ","),
    "european thousands": lambda text: grouped(european(text), "."),
    "spaced thousands": lambda text: grouped(european(text), "\u00a0"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: "Exported from the planning tool\n\n" + text,
    "padded title": lambda text: "Report,2024,,,\n,,,,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "declared separator": lambda text: "sep=;\n" + european(text),
}


def assert_same(name, path, samples):
    assert pickle.dumps(READERS[name](path)) == pickle.dumps(READERS[name](samples / name))


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(name, encoding, samples, saved):
    assert_same(name, saved(name, ENCODINGS[encoding]((samples / name).read_text("utf-8"))), samples)


@pytest.mark.parametrize("name", ["generators.csv", "links.csv", "load.csv"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_spreadsheet_layouts(name, layout, samples, saved):
    assert_same(name, saved(name, LAYOUTS[layout]((samples / name).read_text("utf-8"))), samples)


@pytest.mark.parametrize(
    ("name", "change"),
    [("ranges.qps", str.lower), ("links.csv", str.upper), ("study.toml", lambda text: text.replace("rho", "RHO"))],
)
def test_letter_case(name, change, samples, saved):
    found, clean = (
        READERS[name](saved(name, change((samples / name).read_text("utf-8")))),
        READERS[name](samples / name),
    )
    assert np.array_equal(*((found["row_upper"], clean["row_upper"]) if name.endswith("qps") else (found, clean)))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%d %b %Y %H:%M",
        '"%B %d, %Y %H:%M"',
        "%Y%m%dT%H%M",
        "%H:%M",
        "%Y-%m-%d,%H",
        "%Y-%m-%d,%H:%M",
        "%Y,%m,%d,%H",
    ],
)
def test_date_spellings(spelling, samples, saved):
    text = re.sub(
        r"2024-\S+ \d\d:00",
        lambda m: datetime.fromisoformat(m[0]).strftime(spelling),
        (samples / "load.csv").read_text("utf-8"),
    )
    heading = {"%Y-%m-%d,%H": "date,hour", "%Y-%m-%d,%H:%M": "date,time", "%Y,%m,%d,%H": "year,month,day,hour"}.get(
        spelling, "time"
    )
    path = saved("load.csv", text.replace("time", heading))
    assert_same("load.csv", path, samples)
    assert io.read_load(path).step_seconds == 3600


@pytest.mark.parametrize("name", [*READERS, "arrays.mat"])
def test_files_past_the_size_limit_are_refused_even_compressed(name, saved, monkeypatch):
    monkeypatch.setattr("lqsp.io.files.TEXT_LIMIT", 10**6)
    monkeypatch.setattr("lqsp.io.array_files.ARRAY_LIMIT", 10**6)
    for content in (b"1" * (10**6 + 1), gzip.compress(b"1" * 10**7)):
        with pytest.raises(SizeError, match="limit of 1 MB"):
            READERS.get(name, io.read_study)(saved(name, content))


@pytest.mark.parametrize("name", READERS)
def test_missing_empty_and_binary_files_are_named(name, saved, tmp_path):
    for path, cause in (
        (tmp_path / "absent" / name, "No such file"),
        (saved("e" + name, b""), "empty"),
        (saved(name, b"PK\x03\x04"), "save it as CSV"),
    ):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            READERS[name](path)
