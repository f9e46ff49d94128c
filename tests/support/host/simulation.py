"""Simulated visibilities for the real rfpipe, with band-limited bursts that it cannot inject."""

import numpy as np
import offline  # noqa: F401
from rfpipe import metadata, pipeline, state, util


def new_state(workdir, seconds=1.0, antennas=10, **changes):
    start = 58000.0
    meta = metadata.mock_metadata(
        start, start + seconds / 86400, antennas, 4, 256, 2, 5000, datasource="sim", antconfig="D"
    )
    prefs = {
        "workdir": str(workdir),
        "dmarr": [0, 300],
        "dtarr": [1],
        "npix_max": 128,
        "timesub": "mean",
        "flaglist": [],
        "sigma_image1": 8.0,
        "max_candfrac": 0,
        "loglevel": "ERROR",
        "clustercands": None,
        # These leave out the host's own snrk, which takes seconds a segment.
        "searchfeatures": ("snr1", "immax1", "l1", "m1"),
        "savecandcollection": True,
        "savecanddata": True,
        "returncanddata": True,
    }
    return state.State(inmeta=meta, inprefs=prefs | changes, showsummary=False)


def search(st, bursts, seed=0):
    """Search a segment. Each burst is (integration, boxcar S/N, share of the band), at DM 300."""
    parts = np.random.default_rng(seed).standard_normal((*st.datashape_orig, 2), dtype=np.float32)
    data = parts.view(np.complex64)[..., 0]
    chans = np.array(st.chans)
    delays = util.calc_delay(st.freq, st.freq.max(), 300, st.inttime)
    for integration, snr, share in bursts:
        lit = np.arange(int(len(chans) * (1 - share) / 2), int(len(chans) * (1 + share) / 2))
        amplitude = snr * np.sqrt(len(chans) / (st.nbl * st.npol)) / len(lit)
        data[integration + delays[lit], :, chans[lit]] += amplitude
    np.random.seed(seed)  # noqa: NPY002 (for the host's own snrk)
    return pipeline.prep_and_search(st, 0, data)
