"""What the hook makes of the real rfpipe's segments. Prints the results as JSON."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from simulation import baselines, new_state, raw_segment, search

import rfkalman
from rfkalman.sources.rfpipe.sdm.visibilities import Prepared
from rfkalman.sources.rfpipe.tap.visibilities import Sweep, averaged, first_integrations
from rfkalman.spectra.visibilities.image_snr import image_snr
from rfkalman.spectra.visibilities.samples import samples_of
from rfkalman.studies.simulated.interferometer import Array, Imager

from rfpipe import reproduce, source  # isort: skip (after the downloads are turned off)
from rfpipe import search as host_search  # isort: skip

root = Path(sys.argv[1])
PLACE = (1.234e-3, -0.777e-3)
results = {"place": PLACE}


def scored(name, work, **settings):
    """What `work` returns under the hook, and the scores that it leaves."""
    rfkalman.register({"store": root / f"{name}.sqlite", **settings})
    returned = work()
    rfkalman.unregister()
    results[name] = list(rfkalman.open_store(root / f"{name}.sqlite").find(rfkalman.Query()))
    return returned


# Rows and images, against rfpipe's own.
st = new_state(root, dtarr=[1, 4], npix_max=32)
raw = raw_segment(st, [])
raw[np.random.default_rng(1).random(raw.shape[:2]) < 0.3] = 0
data = source.data_prep(st, 0, raw)
results["row_errors"] = []
for mode, width_index in (("fftw", 0), ("fftw", 1), ("cuda", 1)):
    st.prefs.fftmode = mode
    theirs = reproduce.pipeline_datacorrect(st, (0, 9, 1, width_index, 0), data)[9]
    width = st.dtarr[width_index]
    starts = first_integrations(st, Sweep(9 * width, width, st.dmarr[1]))
    ours = averaged(np.ma.getdata(data), starts, width, mode == "cuda")
    results["row_errors"].append(float(np.abs(ours - theirs).max()))
u, v = baselines(st)
for _ in range(2):  # planning blanks the first
    (image,) = host_search.grid_image(ours[None], (u, v, u), 32, 32, st.uvres, "fftw", 1)
imager = Imager(Array(u, v, st.freq, np.array(st.blarr).T), 32, st.uvres, wraps=True)
peak = st.pixtolm(np.where(image == image.max()))
results["triggers"] = [
    imager.trigger(imager.image(ours)),
    [*peak, float(image.max() / image.std())],
]
results["image_snrs"] = []
for threads in (1, 2):
    st.prefs.nthread = threads
    for _ in range(2):
        (image,) = host_search.grid_image(ours[None], (u, v, u), 32, 32, st.uvres, "fftw", threads)
    grid = Prepared(SimpleNamespace(state=st, number=0), data).grid()
    snr = image_snr(samples_of(ours, u, v), *st.pixtolm(np.where(image == image.max())), grid)
    results["image_snrs"].append([snr, float(image.max() / image.std())])

# A burst between pixels, in a scan that has one phase centre and in one that has several.
search(new_state(root), [])  # planning blanks the first images
scored("between", lambda: search(new_state(root), [(70, 25, 0.3)], place=PLACE))
st = new_state(root, moving=True)
results["moving_centre_deg"] = None  # rfpipe 1.3 turns the other centres the wrong way
if hasattr(st, "get_pc"):
    results["moving_centre_deg"] = st.metadata.phasecenters[st.get_pc(0)][2]
row = 130 if hasattr(st, "get_pc") else 10  # one that rfpipe does not turn to another centre
scored("moving", lambda: search(st, [(row, 25, 0.3)], place=PLACE))

# A burst on a source that is always there, and that the host does not subtract.
st = new_state(root, seconds=0.6, timesub=None, sigma_image1=5.0, dmarr=[300])
always = [(row, 4.0, 0.3) for row in range(st.readints - st.dmshifts[-1])]
search(st, [])
kept = scored("steady", lambda: search(st, [*always, (40, 11, 1.0)]), keep_above=8)
results["steady_kept"] = kept.array["integration"].tolist()

# Steps called one by one, with the search's data given by name, and made before the hook was there.
st = new_state(root, sigma_image1=4.4, dmarr=[280, 300, 320], clustercands=(2, 2))
data = source.data_prep(st, 0, raw_segment(st, [(70, 8.5, 0.2)], place=PLACE))
host_search.dedisperse_search_fftw(st, 0, data)
triggers = host_search.dedisperse_search_fftw(st, 0, data)
triggers.array["cluster"] = 0  # as rfpipe 1.3 is apt to cluster them
triggers.array["snr1"][np.abs(triggers.array["integration"] - 70) > 8] += 1.5
before = data.tobytes(), triggers.array.tobytes()
kept = scored(
    "by_hand", lambda: reproduce.reproduce_candcollection(cc=triggers, data=data), keep_above=8
)
results["unchanged"] = before == (data.tobytes(), triggers.array.tobytes())
results["kept"] = kept.array["integration"].tolist()
results["brighter_noise"] = int((triggers.array["snr1"] > kept.array["snr1"][0]).sum())
print(json.dumps(results))
