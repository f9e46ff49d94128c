"""The tables and queries of docs/fields.md."""

import json
import re

import rfkalman
from rfkalman import open_store
from rfkalman.model.fields import FIELDS
from rfkalman.model.flags import FLAGS, INTERFERENCE_FLAGS
from rfkalman.model.statuses import STATUSES
from rfkalman.scoring.records import record_of
from rfkalman.stores.elastic.mapping import OUR_FIELDS
from rfkalman.studies.demo import demo_candidates

from ..support import ROOT
from ..support.hostindex import host_document, indices_of
from ..support.server import call
from .pages import blocks

FIELDS_PAGE = ROOT / "docs" / "fields.md"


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
    queries = [json.loads(block.code) for block in blocks(FIELDS_PAGE, "json")]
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
    (searches,) = blocks(FIELDS_PAGE, "lucene")
    for text, names in zip(searches.code.splitlines(), expected, strict=True):
        assert sorted(theirs({"query": {"query_string": {"query": text}}})) == sorted(names) != []
