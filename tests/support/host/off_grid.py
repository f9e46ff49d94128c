"""Bursts between the real rfpipe's cells and pixels, through the hook. Prints JSON."""

import json
import sys
from pathlib import Path

import numpy as np
from simulation import new_state, raw_segment

import rfkalman
from rfkalman.model.physics import dispersion_delay_s, n_minus_one
from rfkalman.studies.simulated.spectra import gaussian_pulse

from rfpipe import pipeline, search, util  # isort: skip (after the downloads are turned off)

root = Path(sys.argv[1])
count, seed = map(int, sys.argv[2:4])
rng = np.random.default_rng(seed)
SEARCH = {"dmarr": [260, 300, 340], "dtarr": [1, 2, 4, 8], "returncanddata": False}
# Without windows, the host does not reproduce each of a bright burst's many triggers.
SEARCH |= {"savecandcollection": False, "sigma_image1": 6.5}
results = {}


def fringes(st, place):
    centre = dict.fromkeys(("pc_mjd", "pc_radec"), st.get_pc(0)) if hasattr(st, "get_pc") else {}
    u, v, w = (axis.astype(float) for axis in util.get_uvw_segment(st, 0, **centre))
    return np.exp(2j * np.pi * (u * place[0] + v * place[1] + w * n_minus_one(*place)))


def searched(name, st, signal, place):
    """The document of the brightest trigger, for a `signal` (ntime, nchan) in σ of the beam."""
    data = raw_segment(st, [], int(rng.integers(1 << 30)))
    source = signal[:, None] * fringes(st, place) / np.sqrt(st.nbl * st.npol)
    data[:, :, st.chans] += source[..., None].astype(np.complex64)
    rfkalman.register({"store": root / f"{name}.sqlite", "scoring": {"sefd": 1}})
    pipeline.prep_and_search(st, 0, data)
    rfkalman.unregister()
    with rfkalman.open_store(root / f"{name}.sqlite") as store:
        return list(store.find(rfkalman.Query(sort="snr1")))


def burst(name, st, snr, reach, dms=(260, 340), fwhm_s=None, band=np.inf):
    """A burst of matched S/N `snr` whose `band` is that σ, out to `reach` of the image's radius."""
    freqs_mhz = 1e3 * st.freq.astype(float)
    fwhm_s = fwhm_s or np.exp(rng.uniform(np.log(1e-3), np.log(30e-3)))
    time_s, dm = rng.uniform(0.35, 0.5) * st.readints * st.inttime, rng.uniform(*dms)
    place = rng.uniform(-reach, reach, 2) / (2 * st.uvres)
    peaks = (time_s + dispersion_delay_s(dm, freqs_mhz, freqs_mhz.max())) / st.inttime
    signal = gaussian_pulse(st.readints, peaks, fwhm_s / 2.3548 / st.inttime)
    signal *= np.exp(-0.5 * (np.linspace(-0.4, 0.6, len(freqs_mhz)) / band) ** 2)
    signal *= snr / np.linalg.norm(signal)
    sample_noise = 1 / np.sqrt(2 * st.metadata.spw_chansize[0] * st.inttime)
    truth = {
        "mjd": st.segmenttimes[0][0] + time_s / 86400,
        "dm": dm,
        "width": fwhm_s,
        "fluence": signal.sum(axis=0).mean() * sample_noise * 1e3 * st.inttime,
        "place": place.tolist(),
    }
    return {"truth": truth, "document": searched(name, st, signal, place)[0]}


def state(seconds=0.6, **changes):
    st = new_state(root, seconds, **SEARCH | changes)
    search.dedisperse_search_fftw(st, 0, raw_segment(st, [])[:, :, st.chans])  # to plan its images
    return st


st = state()
results["flat"] = [burst(f"flat{n}", st, 30, 0.8) for n in range(count)]

# Production's image in A configuration, out to 18′ from its centre.
wide = {"antennas": 27, "antconfig": "A", "dec_deg": -20, "npix_max": 2048}
st = state(0.06, dmarr=[0], dtarr=[1], sigma_image1=7, **wide)
results["wide_field"] = [burst(f"wide{n}", st, 40, 0.9, (0, 0), 2e-3) for n in range(count // 4)]

# A source in the field fades by a fifth, and the host subtracts its mean.
st = state(sigma_image1=5, dmarr=[300], dtarr=[1])
fading = np.linspace(1, 0.79, st.readints)[:, None] * np.full(
    len(st.chans), 70 / len(st.chans) ** 0.5
)
results["drifting"] = searched("drifting", st, fading, (3e-4, 2e-4))

# Production's flagging, on a burst so bright and narrow that single samples stand out.
FLAGGING = [("badchtslide", 4.0, 20), ("badchtslide", 4.0, 20), ("blstd", 3.0, 0.008)]
st = state(flaglist=FLAGGING, dmarr=[300], dtarr=[1], sigma_image1=5.5, antennas=27, npix_max=256)
results["flagged"] = {
    snr: burst(f"flagged{snr}", st, snr, 0.5, (300, 300), 1e-3, 0.08)["document"]
    for snr in (30, 200)
}
print(json.dumps(results))
