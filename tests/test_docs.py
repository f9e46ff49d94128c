"""The manual's examples and tables.

Blocks marked python and sh run; those marked console need a site of their own.
"""

import json
import re
import shlex

import pytest

import rfkalman
from rfkalman import load_config, open_store
from rfkalman.cli import cli
from rfkalman.model.fields import FIELDS
from rfkalman.model.flags import FLAGS, INTERFERENCE_FLAGS
from rfkalman.model.statuses import STATUSES
from rfkalman.scoring.records import record_of
from rfkalman.stores.elastic.mapping import OUR_FIELDS
from rfkalman.studies.demo import demo_candidates

from .support import ROOT
from .support.hostindex import host_document, indices_of
from .support.makers import add_burst, write_archive, write_filterbank
from .support.server import call

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIELDS_PAGE = ROOT / "docs" / "fields.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def with_blocks(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words for words in lines if words]


def documented(heading):
    """The rows of the tables in fields.md whose first column is `heading`, by each name in it."""
    rows = {}
    for table in re.findall(rf"^\| {heading} \|.*?\n\n", FIELDS_PAGE.read_text(), re.S | re.M):
        header, _rule, *lines = (
            line.strip("| ").split(" | ") for line in table.strip().split("\n")
        )
        for cells in lines:
            row = dict(zip(header, cells, strict=True))
            rows |= dict.fromkeys(re.findall(r"`(\w+)`", row[heading]), row)
    return rows


def documented_types():
    return {name: row["Type"] for name, row in documented("Field").items()}


@pytest.fixture
def _examples(tmp_path, rng):
    write_archive(tmp_path / "archive", 2, 2, 2)
    write_filterbank(
        tmp_path / "beam.fil",
        add_burst(rng.normal(size=(3000, 336)), 1602, 475, 16, band=(0.2, 0.6)),
    )
    (tmp_path / "beam.cand").write_text("16.8 1602 2.029 1 127 475.0 22 1601 1604\n")
    open_store("rfkalman-demo.sqlite").put(
        [record_of(item, load_config()) for item in demo_candidates(0)]
    )


@with_blocks("sh")
@pytest.mark.usefixtures("_examples")
def test_shell_examples_run(page, run):
    for words in (words for block in blocks(page, "sh") for words in commands(block)):
        result = run(*words[1:])
        assert (words[0], result.status) == ("rfkalman", 0), (words, result.err)


@with_blocks("python")
@pytest.mark.usefixtures("_examples")
def test_python_examples_run_and_print_what_they_say(page, capsys):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", block)
    rfkalman.unregister()


@with_blocks("console")
def test_examples_for_a_site_name_real_commands_and_flags(page):
    for words in (words for block in blocks(page, "console") for words in commands(block)):
        if words[0].endswith("rfkalman"):
            known = {name for option in cli.commands[words[1]].params for name in option.opts}
            assert {word for word in words[2:] if word.startswith("--")} <= known, words


@with_blocks("yaml")
def test_settings_examples_load(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "a.yml").write_text(block)
        assert load_config("a.yml") != load_config()


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in PAGES[0].read_text().splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_every_field_is_documented_with_the_type_that_it_is_mapped_to():
    ours = {name: field.kind for name, field in FIELDS.items() if field.ours}
    assert ours.items() <= documented_types().items()
    assert documented_types() == OUR_FIELDS


def test_every_status_and_flag_is_documented_and_no_other():
    assert set(documented("Status")) == set(STATUSES)
    counts = {flag: row["Counts as interference"] for flag, row in documented("Flag").items()}
    assert counts == {flag: "yes" if flag in INTERFERENCE_FLAGS else "no" for flag in FLAGS}


def test_the_documented_mapping_and_queries_work_on_the_server(site):
    mapping = {"properties": {name: {"type": kind} for name, kind in documented_types().items()}}
    queries = [json.loads(block) for block in blocks(FIELDS_PAGE, "json")]
    records = [record_of(item, site) for item in demo_candidates(0)]
    new, _final = indices_of(site)
    call(
        f"{site.store}/{new.name}",
        "PUT",
        {"mappings": {new.doc_type: mapping} if new.doc_type else mapping},
    )
    found = ("snr1", "canddm", "candmjd")
    new.push_many(
        [
            host_document(item.id, **{name: item.document[name] for name in found})
            for item in records
        ]
    )
    store = open_store(config=site)
    store.put(records)

    def ours(**query):
        return [item["candId"] for item in store.find(rfkalman.Query(**query))]

    def theirs(body):
        answer = call(f"{site.store}/{new.name}/_search", "POST", {"size": 200} | body)
        return [hit["_id"] for hit in answer["hits"]["hits"]]

    best = ours(hide_interference=True, limit=20)
    rescued = ours(rescued=8.0)
    assert [theirs(query) for query in queries] == [best, rescued]
    expected = [
        ours(min_snr=8),
        rescued,
        ours(min_snr=8, hide_interference=True),
        ours(status="no_spectrum"),
    ]
    for text, names in zip(blocks(FIELDS_PAGE, "lucene")[0].splitlines(), expected, strict=True):
        assert sorted(theirs({"query": {"query_string": {"query": text}}})) == sorted(names) != []
