"""An ordinary rfpipe script, which knows nothing of rfkalman: search the real observation of FRB 121102."""

import sys

import offline  # noqa: F401
from rfpipe import pipeline, state

sdm, gains, workdir = sys.argv[1:]
prefs = {"gainfile": gains, "workdir": workdir, "max_candfrac": 0, "timesub": None, "dmarr": [0], "dtarr": [1]}
prefs |= {"npix_max": 512, "sigma_image1": 8.0, "savecandcollection": True, "loglevel": "ERROR"}
pipeline.pipeline_scan(state.State(sdmfile=sdm, sdmscan=7, inprefs=prefs, showsummary=False))
