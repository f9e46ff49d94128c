import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from rfkalman import Config, open_store
from rfkalman.scoring.records import record_of
from rfkalman.studies.demo import demo_candidates

from ..formats.generate import FOLDER
from ..support.makers import add_burst, write_filterbank

STORE = ("--store", "store.sqlite")


@pytest.fixture(autouse=True)
def _store(tmp_path):
    shutil.copy(FOLDER / "4" / "store.sqlite", tmp_path)


def pages_in(path):
    return len(re.findall(rb"/Type /Page\b", path.read_bytes()))


def test_a_query_gives_a_contact_sheet_or_a_page_each(run, tmp_path):
    wanted = [item["candId"] for item in run("query", "--json", "--limit", 3, *STORE).documents]
    result = run("plot", "--limit", 3, "-o", "a.svg", *STORE)
    assert (result.out, result.err) == ("a.svg\n", "3 of 8 matches; see --limit\n")
    drawn = (tmp_path / "a.svg").read_text()
    assert sorted(wanted, key=drawn.index) == wanted
    run("plot", *wanted[:2], "-o", "pages.pdf", *STORE)
    run("plot", "--sheet", "-o", "sheet.pdf", *STORE)
    assert (pages_in(tmp_path / "pages.pdf"), pages_in(tmp_path / "sheet.pdf")) == (2, 1)


def test_a_data_file_is_drawn_without_a_store_and_one_that_fails_is_named(run, tmp_path, rng):
    write_filterbank(tmp_path / "a.fil", add_burst(rng.normal(size=(3000, 336)), 1200, 300, 20))
    result = run("plot", "a.fil", "b.fil", "--dm", 300, "--time", 1.52)
    assert result.failed(1, "b.fil", "No such file")
    assert (tmp_path / result.out.strip()).read_bytes().startswith(b"\x89PNG")
    assert run("plot", "a.fil", "--dm", 300, "--time", 1.52, "--min-snr", 99).failed(
        1, "no candidate"
    )


def test_a_stored_candidate_comes_before_a_file_of_its_name(run, tmp_path):
    (tmp_path / "refined").write_text("notes")
    assert run("plot", "refined", *STORE).out == "refined.png\n"
    assert run("plot", "nothing", *STORE).failed(1, "no candidate nothing")


@pytest.mark.parametrize("odd", ["\uffff", "\ufffe", "\x0b"], ids=ascii)
def test_a_character_that_xml_forbids_spoils_no_file(run, odd):
    candidate = next(iter(demo_candidates(0)))
    names = {"candId": f"a{odd}", "source": f"b{odd}", f"c{odd}_tags": odd}
    with open_store("odd.sqlite") as store:
        store.put([record_of(replace(candidate, fields=candidate.fields | names), Config())])
    assert run("export", "a.vot", "--store", "odd.sqlite").status == 0
    assert run("plot", f"a{odd}", "-o", "a.svg", "--store", "odd.sqlite").status == 0
    for name in ("a.vot", "a.svg"):
        assert len(ElementTree.parse(name).getroot())
