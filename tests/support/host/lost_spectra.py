"""Noise with lost spectra through the real rfpipe. Prints two sets of results as JSON."""

import json
import sys

import numpy as np
from simulation import new_state

import rfkalman
from rfkalman.studies import calibration
from rfkalman.studies.simulated import host

from rfpipe import pipeline  # isort: skip (after the downloads are turned off)

rng = np.random.default_rng(0)
rows = list(calibration.awkward_rows(host.NAME, host.draws(rng, 3000)))

st = new_state(sys.argv[1], npix_max=32, sigma_image1=3.5)
data = rng.standard_normal((*st.datashape_orig, 2), dtype=np.float32).view(np.complex64)[..., 0]
for start in range(10, len(data) - 40, 50):
    data[start : start + 30][rng.random((30, st.nbl)) < 0.9] = 0
documents = rfkalman.score_collection(pipeline.prep_and_search(st, 0, data))
print(json.dumps({"rates": [row._asdict() for row in rows], "documents": documents}))
