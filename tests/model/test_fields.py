import json
import re
import sys

import pytest
from astropy import units
from astropy.table import Table

from rfkalman import Config, open_store
from rfkalman.model.fields import FIELDS, LEADING_COLUMNS
from rfkalman.scoring.records import record_of
from rfkalman.studies.demo import demo_candidates

from ..support import COMMAND, output_of
from ..support.makers import record
from .new_field import MEANING, NAME, TITLE, UNIT, use_edited_package

PRINT_MAPPING_AND_ABOUT = """
import json, rfkalman
from rfkalman.dashboard.app import create_app
from rfkalman.stores.elastic.mapping import OUR_FIELDS
app = create_app(rfkalman.open_store("a.sqlite"), rfkalman.Config())
print(json.dumps([OUR_FIELDS, app.test_client().get("/api/about").json]))
"""


def test_every_row_has_a_unit_and_a_format_that_its_readers_understand():
    assert set(LEADING_COLUMNS) <= set(FIELDS)
    for field in FIELDS.values():
        units.Unit(field.unit or "")
        assert re.fullmatch(r"\.\d+[fg]", field.digits), field  # all that the page can format


def test_every_field_that_scoring_writes_has_a_row():
    documents = [record_of(candidate, Config()).document for candidate in demo_candidates(0)]
    assert {name for document in documents for name in document} <= set(FIELDS)


def test_text_where_a_number_belongs_is_shown_as_it_is():
    assert FIELDS["canddm"].format(56.78) == "56.8"
    assert FIELDS["canddm"].format("unknown") == "unknown"


def test_a_new_row_reaches_the_mapping_and_the_api(tmp_path, monkeypatch):
    use_edited_package(tmp_path, monkeypatch)
    mapping, about = json.loads(output_of(sys.executable, "-c", PRINT_MAPPING_AND_ABOUT))
    described = about["fields"][NAME]
    assert (described["title"], described["unit"], described["meaning"]) == (TITLE, UNIT, MEANING)
    assert mapping[NAME] == "double"


@pytest.mark.parametrize("file_format", ["ecsv", "fits", "votable"])
def test_a_new_row_reaches_the_exports(tmp_path, monkeypatch, file_format):
    use_edited_package(tmp_path, monkeypatch)
    open_store("a.sqlite").put([record("a", **{NAME: -3.5})])
    output_of(*COMMAND, "export", f"out.{file_format}", "--store", "a.sqlite")
    column = Table.read(f"out.{file_format}")[NAME]
    assert column[0] == -3.5
    assert column.unit == units.Unit(UNIT)
    assert " ".join(column.description.split()) == f"{TITLE}: {MEANING}"
