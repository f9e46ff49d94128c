"""Write a small store and outbox in the current format: ``python -m tests.formats.generate``.

Run it once for each new format version. Existing folders never change, and every release must
open them all.
"""

import json
from pathlib import Path

from rfkalman import Config, open_store
from rfkalman.scoring.records import record_of
from rfkalman.stores.database import FORMAT_VERSION
from rfkalman.stores.outbox import Outbox
from rfkalman.studies.demo import demo_candidates

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    folder = FOLDER / str(FORMAT_VERSION)
    folder.mkdir()
    config = Config(store=str(folder / "store.sqlite"))
    one_of_each = {candidate.fields["source"]: candidate for candidate in demo_candidates(0)}
    records = [record_of(candidate, config) for candidate in one_of_each.values()]
    open_store(config=config).put(records[2:])
    Outbox(config).add(records[:2])
    (folder / "documents.json").write_text(
        json.dumps({item.id: item.document for item in records}, indent=1) + "\n"
    )
