"""Search the real observation of FRB 121102, as an rfpipe script that knows nothing of rfkalman."""

import sys

import offline  # noqa: F401
from rfpipe import pipeline, state


def vla_state(sdm, gains, workdir, **changes):
    prefs = {
        "gainfile": gains,
        "workdir": workdir,
        "max_candfrac": 0,
        "timesub": None,
        "dmarr": [0],
        "dtarr": [1],
        "npix_max": 512,
        "sigma_image1": 8.0,
        "savecandcollection": True,
        "savecanddata": False,
        "loglevel": "ERROR",
        # rfpipe 1.3.7's default flagging, less its badspw step, which raises under numpy 2
        "flaglist": [("badchtslide", 4.0, 20), ("badchtslide", 4.0, 20), ("blstd", 3.0, 0.008)],
        **changes,
    }
    return state.State(sdmfile=sdm, sdmscan=7, inprefs=prefs, showsummary=False)


if __name__ == "__main__":
    pipeline.pipeline_scan(vla_state(*sys.argv[1:]))
