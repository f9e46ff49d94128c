"""Write a small store and outbox as this code does: ``python -m tests.formats.generate N``.

Run it once for each new format version N. Existing folders never change, and every release must
open them all.
"""

import json
import sys
from pathlib import Path

import numpy as np

from rfkalman import Config, open_store
from rfkalman.model.candidate import Candidate
from rfkalman.scoring.records import record_of
from rfkalman.spectra.visibilities.burst import visibility_burst
from rfkalman.spectra.visibilities.phasing import samples_of
from rfkalman.stores.outbox import Outbox
from rfkalman.studies.demo import demo_candidates
from rfkalman.studies.interferometer import Array

FOLDER = Path(__file__).parent


def refined_candidate():
    array = Array.like_the_vla(nchan=64)
    row = array.noise(np.random.default_rng(0), 2) + array.source(1e-5, 0, np.ones(64), 12, 2)
    samples = samples_of(row, array.u, array.v)
    burst = visibility_burst(samples, (0, 0), np.full(2, 5e-5), array.freqs_mhz, centre=(1.4, 0.6))
    return Candidate({"candId": "refined", "source": "flat burst", "snr1": 9.0}, burst)


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir()
    config = Config(store=str(folder / "store.sqlite"))
    one_of_each = {candidate.fields["source"]: candidate for candidate in demo_candidates(0)}
    candidates = [*one_of_each.values(), refined_candidate()]
    records = [record_of(candidate, config) for candidate in candidates]
    open_store(config=config).put(records[2:])
    Outbox(config).add(records[:2])
    (folder / "documents.json").write_text(
        json.dumps({item.id: item.document for item in records}, indent=1) + "\n"
    )
