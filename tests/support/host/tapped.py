"""Search simulated segments under both the hook and the tap, and once under neither."""

import pickle
import sys
from pathlib import Path

from simulation import new_state, search

import rfkalman

folder = Path(sys.argv[1])
sys.path.append(str(folder))
import rfkalman_tap  # noqa: E402

BURSTS = [(40, 20, 0.3), *((integration, 10, 1.0) for integration in range(120, 124))]
PLACE = (3e-4, -2e-4)
SEARCHES = {
    "production": {"savecanddata": False, "returncanddata": False, "dtarr": [1, 4]},
    "steady sky": {"timesub": None},
    "no windows": {"savecandcollection": False, "savecanddata": False, "returncanddata": False},
}


def searched(name, **changes):
    state = new_state(folder, dmarr=[300], **changes)
    state.metadata.datasetId = name
    return search(state, BURSTS, place=PLACE)


searched("planning")  # which blanks the first images
(folder / "plain.returned").write_bytes(pickle.dumps(searched("same")))
rfkalman_tap.install(str(folder / "unused"))
(folder / "tapped.returned").write_bytes(pickle.dumps(searched("same")))
rfkalman_tap.install()
rfkalman.register({"store": str(folder / "hooked.sqlite")})
for name, changes in SEARCHES.items():
    searched(name, **changes)
