"""A worker of realfast's production, with a stand-in for its GPU. This runs on Python 3.6 too.

The arguments are a working folder, a prefix for the index, and the file to preload. Each line of
input is a job in JSON, and is answered by a line that starts with "RESULT".
"""

import json
import os
import sys
import threading
from pathlib import Path

workdir, indexprefix, preload = sys.argv[1:]
sys.path += [
    str(Path(preload).parent),
    str(Path(__file__).parents[3] / "rfkalman/studies/simulated"),
]

import rfgpu  # noqa: E402, F401 (the stand-in, which rfpipe imports by this name)
import rfkalman_tap  # noqa: E402
from realfast import util  # noqa: E402
from simulation import new_state, raw_segment  # noqa: E402

from rfpipe import candidates, preferences, reproduce, search, source  # noqa: E402  # isort: skip

PRODUCTION = {
    "fftmode": "cuda",
    "nthread": 2,
    "dtarr": [1, 2, 4, 8],
    "dmarr": [0, 290, 300, 310],
    "flaglist": preferences.Preferences().flaglist,
    "clustercands": (2, 5),
    "cluster_downsampling": 1,
    "max_candfrac": 0.2,
    "sigma_image1": 7.5,
    "savecanddata": False,
    "npix_max": 160,
}


def searched(job):
    """As realfast's ``prep_and_search`` does it."""
    changes = dict(PRODUCTION, saveplots=job.get("indexed", False), **job.get("changes", {}))
    state = new_state(workdir, antennas=14, **changes)
    name = state.prefs.name
    data = source.data_prep(state, 0, raw_segment(state, job["bursts"], job["seed"], job["place"]))
    if "signal" in job:
        threading.Timer(job["after_s"], os.kill, (job["pid"], job["signal"])).start()
    collection = search.dedisperse_search_cuda(state, 0, data, devicenum=0)
    collection = reproduce.reproduce_candcollection(collection, data)
    candidates.save_cands(state, collection)
    assert collection.prefs.name == state.prefs.name == name
    if job.get("indexed"):
        util.indexcands_and_plots(collection, state.metadata.scanId, indexprefix)
    return [dict(zip(collection.array.dtype.names, row)) for row in collection.array.tolist()]


for line in sys.stdin:
    job = json.loads(line)
    if job["is_tapped"]:
        rfkalman_tap.dask_setup()
    rows = searched(job)
    rfkalman_tap.dask_teardown()
    print("RESULT", json.dumps(rows), flush=True)
