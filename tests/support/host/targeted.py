"""Search a scan of overlapping segments, with and without a target. This runs on Python 3.6 too.

The arguments are a working folder, and the tap's folder or else the hook's settings. The scan is
of the B configuration, and its bursts have w. The last line printed says what rfpipe returned.
"""

import json
import sys

import numpy as np
from simulation import new_state

from rfpipe import pipeline, util  # isort: skip (after the downloads are turned off)

workdir, follower = sys.argv[1:]
RA_DEG, DEC_DEG = 0.12, 40.1  # 8′ from the centre
MOVING_RA_DEG = 0.05
# By its time at the top of the band, in integrations of the scan: its S/N and its channels.
FAINT, BRIGHT = (5.2, slice(40, 85)), (25.0, slice(None))


def raw_scan(st, length, bursts, radec_deg, segment=0):
    shape = (length, *st.datashape_orig[1:], 2)
    data = (
        np.random.RandomState(1)
        .standard_normal(shape)
        .astype(np.float32)
        .view(np.complex64)[..., 0]
    )
    ra, dec = np.radians(radec_deg)
    centres = {}
    ra0, dec0 = st.metadata.radec
    if hasattr(st, "get_pc"):
        centres = dict.fromkeys(("pc_mjd", "pc_radec"), st.get_pc(segment))
        ra0, dec0 = st.get_radec(st.get_pc(segment))
    elif st.otfcorrections is not None:
        ra0, dec0 = np.radians(st.otfcorrections[segment][0][-2:])
    east = np.cos(dec) * np.sin(ra - ra0)
    north = np.sin(dec) * np.cos(dec0) - np.cos(dec) * np.sin(dec0) * np.cos(ra - ra0)
    u, v, w = util.get_uvw_segment(st, segment, **centres)
    fringes = np.exp(
        2j * np.pi * (east * u + north * v + (np.sqrt(1 - east**2 - north**2) - 1) * w)
    )
    delays = util.calc_delay(st.freq, st.freq.max(), 300, st.inttime)
    for time, (snr, channels) in bursts.items():
        lit = np.arange(st.nchan)[channels]
        amplitude = snr * np.sqrt(st.nchan / (st.nbl * st.npol)) / len(lit)
        data[time + delays[lit], :, np.array(st.chans)[lit]] += amplitude * fringes.T[lit, :, None]
    return data


def state_of(starts, length, **changes):
    times = [
        [58000 + first * 0.005 / 86400, 58000 + (first + length) * 0.005 / 86400]
        for first in starts
    ]
    changes.update(
        segmenttimes=times, savecanddata=False, savecandcollection=False, sigma_image1=7.5
    )
    return new_state(workdir, seconds=2.0, **changes)


def searched():
    st = state_of([0, 110], 160, antconfig="B", dec_deg=40, npix_max=32)
    scan = raw_scan(st, 270, {30: FAINT, 118: FAINT, 200: FAINT}, (RA_DEG, DEC_DEG))
    found = [pipeline.prep_and_search(st, n, scan[110 * n :][:160].copy()) for n in (0, 1)]
    # A segment in the second of an on-the-fly scan's centres, where rfpipe finds a burst too.
    st = state_of([0, 62], 56, moving=True, npix_max=128)
    st.metadata.scan = 2
    raw = raw_scan(st, 56, {4: BRIGHT, 20: FAINT}, (MOVING_RA_DEG, 0.02), segment=1)
    found.append(pipeline.prep_and_search(st, 1, raw))
    return [collection.array.tolist() for collection in found]


searched()  # FFTW's planning blanks the first images
plain = searched()
if follower.endswith(".yml"):
    import rfkalman

    rfkalman.register(follower)
else:
    sys.path.append(follower)
    import rfkalman_tap

    rfkalman_tap.install()
print(json.dumps([plain, searched()]))
