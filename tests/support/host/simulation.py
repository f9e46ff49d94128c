"""Simulated visibilities for the real rfpipe, with band-limited bursts that it cannot inject."""

import numpy as np
import offline  # noqa: F401
from rfpipe import metadata, pipeline, state, util


def new_state(
    workdir,
    seconds=1.0,
    antennas=10,
    moving=False,
    antconfig="D",
    dec_deg=0,
    start=58000.0,
    **changes,
):
    """A search's state. If the phase centre is `moving`, it steps 1′ east every 0.3 s."""
    meta = metadata.mock_metadata(
        start,
        start + seconds / 86400,
        antennas,
        4,
        256,
        2,
        5000,
        datasource="sim",
        antconfig=antconfig,
    )
    meta["radec"] = [0.0, np.radians(dec_deg)]
    if moving:
        times = start + 0.3 * np.arange(5) / 86400
        meta["phasecenters"] = [(times[k], times[k + 1], (k + 1) / 60, 0.0) for k in range(4)]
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
    return state.State(inmeta=meta, inprefs=dict(prefs, **changes), showsummary=False)


def baselines(st, segment=0):
    """The u and v with which rfpipe images a segment."""
    centre = {}
    if hasattr(st, "get_pc"):
        centre = dict.fromkeys(("pc_mjd", "pc_radec"), st.get_pc(segment))
    return util.get_uvw_segment(st, segment, **centre)[:2]


def raw_segment(st, bursts, seed=0, place=None):
    """Each burst is (integration, boxcar S/N, share of the band), at DM 300 and `place`."""
    parts = np.random.default_rng(seed).standard_normal((*st.datashape_orig, 2), dtype=np.float32)
    data = parts.view(np.complex64)[..., 0]
    chans = np.array(st.chans)
    delays = util.calc_delay(st.freq, st.freq.max(), 300, st.inttime)
    fringes = np.ones((len(chans), st.nbl, 1))
    if place is not None:
        u, v = baselines(st)
        fringes = np.exp(2j * np.pi * (place[0] * u + place[1] * v)).T[..., None]
    for integration, snr, share in bursts:
        lit = np.arange(int(len(chans) * (1 - share) / 2), int(len(chans) * (1 + share) / 2))
        amplitude = snr * np.sqrt(len(chans) / (st.nbl * st.npol)) / len(lit)
        data[integration + delays[lit], :, chans[lit]] += amplitude * fringes[lit]
    return data


def search(st, bursts, seed=0, place=None):
    """Search a `raw_segment`."""
    data = raw_segment(st, bursts, seed, place)
    np.random.seed(seed)  # noqa: NPY002 (for the host's own snrk)
    return pipeline.prep_and_search(st, 0, data)
