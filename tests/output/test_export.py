import csv
import tracemalloc

import pytest
from astropy import units
from astropy.table import Table

from rfkalman import open_store
from rfkalman.output.export import export

from ..support.makers import record

STORE = ("--store", "a.sqlite")
TEXTS = ["=1+1", "+SUM(A1)", "-2", "@cmd", " =1", "\t=1", 'a,"b"\nc', "<&>Ω"]


@pytest.fixture(autouse=True)
def _stored():
    scored = {
        "kalman_logp": -3.5,
        "canddm": 300.0,
        "kalman_nchan": 7,
        "kalman_flags": ["pooled_noise", "narrow_features"],
    }
    records = [
        record(n, source=text, kalman_snr=20.0 - n, **scored) for n, text in enumerate(TEXTS)
    ]
    open_store("a.sqlite").put(
        [*records, record("unscored", kalman_status="no_spectrum", **{"=ana_tags": "rfi"})]
    )


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "vot"])
def test_every_format_reads_back_with_units_and_masks(run, suffix):
    assert run("export", f"out.{suffix}", *STORE).status == 0
    table = Table.read(f"out.{suffix}", **({"format": "votable"} if suffix == "vot" else {}))
    assert list(table["kalman_snr"][:8]) == [20 - n for n in range(8)]
    assert table["kalman_logp"][0] == -3.5
    assert table["kalman_flags"][0] == "pooled_noise,narrow_features"
    assert table["kalman_snr"].mask[8]
    assert table["kalman_nchan"].mask[8]
    assert table["canddm"].unit == (None if suffix == "csv" else units.pc / units.cm**3)
    assert table["source"][7] == ("<&>\\u03a9" if suffix == "fits" else "<&>Ω")
    assert run("export", f"empty.{suffix}", "--min-snr", 99, *STORE).err.startswith("Wrote 0")


def test_text_cannot_become_a_formula(run, tmp_path):
    run("export", "out.csv", *STORE)
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 10
    starts = {
        cell for row in rows for cell in row if cell.lstrip().startswith(("=", "+", "-", "@"))
    }
    assert starts == {"-3.5"}


def test_an_existing_file_is_kept_unless_forced(run, tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    assert run("export", "out.csv", *STORE).failed(2, "--force")
    assert (tmp_path / "out.csv").read_text() == "mine"
    assert run("export", "out.csv", "--force", *STORE).status == 0


def varied(count):
    """Documents whose columns change type, or first appear, long after the first chunk."""
    for number in range(count):
        document = {"candId": f"c {number}", "kalman_snr": number / 7, "segment": number}
        document |= {"canddm": 300 if number < 4000 else 0.1, "note": -number}
        if number == 4500:
            document |= {"note": 'a "late", <text>', "late": True, "huge": 1 << 70}
        yield document


@pytest.mark.parametrize("file_format", ["csv", "ecsv", "fits", "votable"])
def test_a_long_table_reads_back_exactly(tmp_path, file_format):
    assert export(varied(4501), tmp_path / "out", file_format) == 4501
    astropy_name = f"ascii.{file_format}" if "csv" in file_format else file_format
    table = Table.read("out", format=astropy_name)
    assert list(table["candId"]) == [f"c {number}" for number in range(4501)]
    assert list(table["kalman_snr"]) == [number / 7 for number in range(4501)]
    assert table["segment"].dtype.kind == "i"
    assert list(table["segment"]) == list(range(4501))
    assert (table["canddm"][0], table["canddm"][-1]) == (300, 0.1)
    assert table["note"][3].removeprefix("'") == "-3"
    assert table["note"][-1] == 'a "late", <text>'
    assert table["late"][-1] == "true"
    assert [path.name for path in tmp_path.iterdir() if "sqlite" not in path.name] == ["out"]


@pytest.mark.parametrize("file_format", ["csv", "ecsv", "fits", "votable"])
def test_memory_does_not_grow_with_the_rows(tmp_path, file_format):
    def peak(count):
        tracemalloc.start()
        export(varied(count), tmp_path / "out", file_format)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    export(varied(1), tmp_path / "out", file_format)  # for its imports
    assert peak(24_000) < 1.3 * peak(6000)
