"""A small seeded corpus with every kind of source, and the numbers that the method gives it.

``python -m tests.promises.corpus`` files those under the method's version, once.
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

import rfkalman
from rfkalman.cli import main
from rfkalman.model.candidate import Candidate
from rfkalman.model.method import METHOD_VERSION
from rfkalman.scoring.records import record_of
from rfkalman.sources.rfpipe.sdm.positions import View
from rfkalman.sources.rfpipe.sdm.visibilities import Prepared
from rfkalman.sources.rfpipe.tap.visibilities import Sweep

from ..support.made_up_host import Event, MadeUpHost, new_state
from ..support.makers import (
    SAMPLE_S,
    add_burst,
    segment_pickle,
    write_filterbank,
    write_psrfits,
)
from ..support.tapping import followed, installed_tap

FILED = Path(__file__).parent / "numbers" / f"{METHOD_VERSION}.json"
_FREQS = 1130.0 + 7 * np.arange(48)
_EVENTS = [Event(40, 7.0, range(20, 32)), Event(70, 15.0, dmind=1), Event(12, 9.0, dtind=1)]
_EVENTS += [Event(90, 14.0, range(10, 50), 1, fwhm=1.5, extra_dm=12)]
_RECURRING = [Event(15 + 25 * n, 6.0, range(8, 14), 0, place=(n * 5e-4, 0)) for n in range(3)]
_NOT_THE_METHODS = ("kalman_version", "kalman_config", "kalman_reason", "kalman_origin")
_NOT_THE_METHODS += ("kalman_recording",)


def _recordings(rng):
    data = rng.standard_normal((2400, len(_FREQS)))
    add_burst(data, 300, 200, 9, band=(0.1, 0.4), freqs=_FREQS)
    add_burst(data, 900, 300, 14, width=48, freqs=_FREQS)
    add_burst(data, 1500, 0, 25, freqs=_FREQS)  # interference, listed at DM 10
    write_filterbank(Path("a.fil"), data, nchans=len(_FREQS), foff=7.0)
    write_filterbank(Path("short.fil"), data[200:600], nchans=len(_FREQS), foff=7.0)
    with h5py.File("blimpy.h5", "w") as file:
        file["data"] = data[:800, None].astype(np.float32)
        file["data"].attrs.update(fch1=1130.0, foff=7.0, tsamp=SAMPLE_S)
    wide = add_burst(rng.standard_normal((400, 336)), 150, 100, 11, band=(0.5, 1))
    counts = np.rint(100 + 10 * wide).astype(np.uint8)
    write_psrfits("a.fits", counts, (50 + 100 * np.arange(4)) * SAMPLE_S)
    rows = [(200, 9, 300, 2), (10, 20, 1500, 2), (120, 5, 1900, 2)]
    lines = [f"{dm} {snr} {n * SAMPLE_S:.6f} {n} {width}\n" for dm, snr, n, width in rows]
    Path("a.singlepulse").write_text("# DM Sigma Time (s) Sample Downfact\n" + "".join(lines))
    return {
        "filterbank": ["score", "a.fil", "--dm", 200, "--time", 300 * SAMPLE_S],
        "wide pulse": ["score", "a.fil", "--dm", 300, "--time", 924 * SAMPLE_S],
        "psrfits": ["score", "a.fits", "--dm", 100, "--time", 150 * SAMPLE_S],
        "blimpy": ["score", "blimpy.h5", "--dm", 200, "--time", 300 * SAMPLE_S],
        "list": ["score", "a.singlepulse", "--data", "a.fil"],
        "search": ["search", "short.fil", "--min-dm", 170, "--max-dm", 230, "--max-width", 4],
        "tree search": [
            *("search", "short.fil", "--min-dm", 190, "--max-dm", 210),
            *("--max-width", 2, "--method", "tree"),
        ],
    }


def _waterfalls(rng):
    waterfall = rng.standard_normal((128, len(_FREQS)))
    waterfall[60:63] += 1.5 * rng.exponential(size=len(_FREQS) // 4).repeat(4)
    np.savez("a.npz", waterfall=waterfall, freqs=_FREQS, tsamp=0.001, dm=500)
    flickering = rng.standard_normal((128, len(_FREQS))) + np.outer(
        rng.normal(size=128), np.sin(_FREQS / 30)
    )
    flickering[60] += 2
    narrow = rng.standard_normal((128, 200))
    narrow[60] += 0.5 + 4.5 * (np.arange(200) // 4 == 20)
    np.savez("flickering.npz", waterfall=flickering, freqs=_FREQS)
    np.savez("narrow.npz", waterfall=narrow, freqs=1000.0 + np.arange(200))
    waterfall = rng.standard_normal((128, len(_FREQS)))
    waterfall[60] += 0.7 + 30 * (np.arange(len(_FREQS)) == 30)  # a spike
    with h5py.File("a.h5", "w") as file:
        file["waterfall"] = waterfall.T
        file["freqs"] = _FREQS
    return {
        "numpy waterfall": ["score", "a.npz", "--sefd", 100],
        "hdf5 waterfall": ["score", "a.h5"],
        "flickering": ["score", "flickering.npz"],
        "narrow feature": ["score", "narrow.npz"],
    }


def _rfpipe_files():
    def without_trials(collection):
        grid = {"mindm": 0, "maxdm": 500, "dm_maxloss": 0.05, "dm_pulsewidth": 3000}
        vars(collection.prefs).update(dmarr=None, **grid)

    Path("a.pkl").write_bytes(
        segment_pickle(0, 0, 2) + segment_pickle(0, 1, 1, edit=without_trials)
    )
    with MadeUpHost().imported() as host, installed_tap(Path("tap").absolute()):
        host.run(_EVENTS[:1], 1, new_state(returncanddata=False), windows=False)
    return {"pickle": ["score", "a.pkl"], "spool": ["score", *Path("tap/spool").glob("*.tap")]}


def commands():
    """Write the corpus's files into the current folder, and name a command for each."""
    rng = np.random.default_rng(3)
    rescoring = {"saved spectrum": ["reprocess", "pickle.sqlite"]}
    return _recordings(rng) | _waterfalls(rng) | _rfpipe_files() | rescoring


def _stored(name):
    with rfkalman.open_store(f"{name}.sqlite") as store:
        return sorted(store.find(rfkalman.Query()), key=lambda document: document["candId"])


def _run_with_trouble(host):
    """A source that is left in, two that drift, and interference that is no point on the sky."""
    narrow = _EVENTS[0]
    for segment, slope, timesub in ((2, 0.0, None), (3, 0.1, "mean")):
        rows = [narrow._replace(integration=row, snr=7 - slope * row) for row in range(90)]
        data = host.visibilities(rows, segment)
        host.run([narrow._replace(integration=9)], segment, new_state(timesub=timesub), data)
    data = host.visibilities([], 4)
    data[40, :, 20:32] += np.exp(
        2j * np.pi * np.random.default_rng(5).random((data.shape[1], 1, 1))
    )
    host.run([narrow._replace(dmind=0)], 4, data=data)
    rows = [narrow._replace(integration=row, snr=(60 - row) / 7, dmind=0) for row in range(120)]
    host.run([narrow._replace(integration=3)], 5, data=host.visibilities(rows, 5))


def _in_the_host():
    with MadeUpHost().imported() as host:
        with followed(
            "hook", None, rfkalman.Config(store="hook.sqlite", outbox={"max_wait_s": 60})
        ):
            host.run(_EVENTS)
            host.run(_RECURRING, 1)
            _run_with_trouble(host)
        scan = SimpleNamespace(state=new_state(), number=0)
        cutout = Prepared(scan, host.visibilities(_EVENTS))
        burst = cutout.burst(Sweep(40, 1, 400.0), View((1.0, 0.5), *_EVENTS[0].place))
    candidate = Candidate({"candId": "cut-out", "snr1": 7.0}, burst)
    return {"hook": _stored("hook"), "cut-out": [record_of(candidate, rfkalman.Config()).document]}


def _arrays():
    rng = np.random.default_rng(4)
    spectra = rng.standard_normal((9, 64))
    spectra[0, 10:20] += 3
    one = rfkalman.score(spectra[0], 7.0, rng.standard_normal((40, 64)))
    many = rfkalman.score_many(spectra, np.full(9, 7.0), std=1.0)
    return {
        "array": [{"kalman_snr": one.snr, "kalman_logp": one.logp, "kalman_snr_pk": one.snr_pk}],
        "arrays": [{"kalman_snr": snr} for snr in many.snr.tolist()],
    }


def numbers():
    """Each case's documents, with only what the method decides."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        documents = {}
        for name, words in commands().items():
            assert main([*map(str, words), "--store", f"{name}.sqlite"]) == 0, name
            documents[name] = _stored(name)
        documents |= _in_the_host() | _arrays()
    return {
        name: [
            {field: value for field, value in document.items() if field not in _NOT_THE_METHODS}
            for document in case
        ]
        for name, case in documents.items()
    }


if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else FILED
    text = json.dumps(numbers(), indent=1, sort_keys=True)
    with path.open("x") as file:  # what a version gave never changes
        print(text, file=file)
