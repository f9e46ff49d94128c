"""A small imitation of rfpipe and realfast, so that the live path is tested without them.

It calls the same functions in the same order, through modules of the same names. It makes no
image: a search is told its events. tests/live/test_real_*.py run the real rfpipe.
"""

import sys
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
import numpy.ma  # (patching sys.modules would undo its first import)

from rfkalman.model.physics import dispersion_delay_s
from rfkalman.studies.simulated.spectra import gaussian_pulse

NCHAN = 64
INTEGRATIONS = 120
INTTIME = 0.005
MOST_TRIGGERS = 12  # a segment with more is discarded
DMS = [0.0, 200.0, 400.0, 600.0]
_FREQS_GHZ = (2 + 0.008 * np.arange(NCHAN)).astype(np.float32)
_ANTENNAS = np.random.default_rng(0).normal(0, 1000, (2, 12))  # in wavelengths at 1 GHz
_FIRST, _SECOND = np.triu_indices(12, 1)
_U, _V = ((_ANTENNAS[:, _FIRST] - _ANTENNAS[:, _SECOND])[..., None] * _FREQS_GHZ).astype("f4")
_COLUMNS = [(name, "<i4") for name in ("segment", "integration", "dmind", "dtind", "beamnum")]
_COLUMNS += [(name, "<f4") for name in ("snr1", "l1", "m1")]


class Event(NamedTuple):
    """A trigger with a boxcar S/N of about `snr`, in the `channels` of a point source.

    It fills the trigger's cell exactly, unless it has a `fwhm` in integrations. It is then a true
    burst of matched S/N `snr`, which peaks `late` after the cell begins and has `extra_dm`.
    """

    integration: int
    snr: float
    channels: range = range(NCHAN)
    dmind: int = 2
    dtind: int = 0
    place: tuple[float, float] = (3e-4, -2e-4)
    fwhm: float = 0.0
    late: float = 0.5
    extra_dm: float = 0.0


class Collection(SimpleNamespace):
    @property
    def locs(self):
        return [row[:5] for row in self.array.tolist()]

    @property
    def state(self):
        return self._state


def new_state(**changes):
    metadata = SimpleNamespace(
        datasetId="made", scan=1, subscan=1, source="field", radec=[1.0, 0.5], inttime=INTTIME
    )
    vars(metadata).update(starttime_mjd=60000.0, spw_orig=[0], spw_nchan=[NCHAN])
    vars(metadata).update(spw_reffreq=[2e9], spw_chansize=[8e6])
    prefs = {"chans": None, "spw": None, "dmarr": DMS, "dtarr": [1, 2], "segmenttimes": None}
    prefs |= {"timewindow": 60, "timesub": "mean", "rfpipe_version": "1.6.3"}
    prefs |= {"fftmode": "fftw", "returncanddata": True, "calcfeatures": ("specstd",)}
    prefs |= {"searchtype": "image", "sigma_image1": None, "clustercands": None, "nthread": 1}
    state = SimpleNamespace(metadata=metadata, prefs=SimpleNamespace(**prefs | changes))
    vars(state).update(
        freq=_FREQS_GHZ, inttime=INTTIME, dmarr=DMS, dtarr=[1, 2], fftmode=state.prefs.fftmode
    )
    vars(state).update(npixx=64, npixy=64, uvres=250, otfcorrections=None)
    state.segmenttimes = state._segmenttimes = 60000 + (np.arange(100)[:, None] + [0, 1]) / 86400
    return state


def _calc_delay(freqs, top, dm, inttime):
    return (4.1488e-3 * dm * (freqs.astype(float) ** -2 - float(top) ** -2) / inttime).astype(int)


def _delays(dmind):
    return _calc_delay(_FREQS_GHZ, _FREQS_GHZ.max(), DMS[dmind], INTTIME)


def _fringes(place):
    return np.exp(2j * np.pi * (place[0] * _U + place[1] * _V))


def _true_burst(event, lit):
    freqs_mhz = 1e3 * _FREQS_GHZ.astype(float)
    delays = dispersion_delay_s(DMS[event.dmind] + event.extra_dm, freqs_mhz, freqs_mhz[-1])
    peaks = event.integration * (1 + event.dtind) + event.late + delays[lit] / INTTIME
    pulse = gaussian_pulse(INTEGRATIONS, peaks, event.fwhm / 2.3548)
    pulse *= event.snr / np.linalg.norm(pulse) / np.sqrt(2 * len(_U))
    return pulse[:, None] * _fringes(event.place)[:, lit]


def _collection(state, rows, canddata=()):
    array = np.array(rows, _COLUMNS)
    parts = {"metadata": state.metadata, "prefs": state.prefs, "canddata": list(canddata)}
    return Collection(array=array, _state=state, **parts)


def _make_candcollection(st, **columns):
    snrs, ls, ms = (columns.get(name, [0]) for name in ("snr1", "l1", "m1"))
    rows = zip(columns["candloc"], snrs, ls, ms, strict=True)
    return _collection(st, [(*location, *rest) for location, *rest in rows])


class MadeUpHost:
    """Its `modules` are what the follower wraps. It counts the triggers `reproduced`.

    It `saves` these values in place of those that it triggered at, as rfpipe does after the GPU.
    """

    def __init__(self, in_realfast=False):
        self.reproduced = 0
        self.saves = {}
        functions = {
            "rfpipe": {},
            "rfpipe.util": {
                "calc_delay": _calc_delay,
                "get_uvw_segment": lambda st, segment: (_U, _V, np.zeros_like(_U)),
            },
            "rfpipe.search": dict.fromkeys(
                ("dedisperse_search_fftw", "dedisperse_search_cuda"), self._find
            ),
            "rfpipe.reproduce": {"reproduce_candcollection": self._reproduce},
            "rfpipe.candidates": {
                "make_candcollection": _make_candcollection,
                "cd_to_cc": lambda canddata: _collection(canddata.state, [canddata.row]),
                "save_cands": lambda st, candcollection: "saved",
            },
        }
        if in_realfast:
            functions["realfast.elastic"] = {
                "indexcands": lambda candcollection, scanId, indexprefix="new": 1
            }
        self.modules = {name: ModuleType(name) for name in functions}
        for name, module in self.modules.items():
            vars(module).update(functions[name])
            setattr(self, name.rpartition(".")[2], module)
        vars(self.rfpipe).update(util=self.util, candidates=self.candidates)

    @contextmanager
    def imported(self):
        with mock.patch.object(sys, "meta_path", sys.meta_path[:]):
            sys.modules.update(self.modules)
            try:
                yield self
            finally:
                for name in self.modules:
                    del sys.modules[name]

    def visibilities(self, events, segment=0):
        shape = (INTEGRATIONS, len(_U), NCHAN, 4)
        data = np.random.default_rng(segment).standard_normal(shape, np.float32).view(np.complex64)
        for event in events:
            lit = np.array(event.channels)
            width = 1 + event.dtind
            if event.fwhm:
                data[:, :, lit] += _true_burst(event, lit)[..., None]
                continue
            amplitude = event.snr * np.sqrt(NCHAN / (2 * len(_U) * width)) / len(lit)
            starts = event.integration * width + _delays(event.dmind)[lit]
            for step in range(width):
                data[starts + step, :, lit] += amplitude * _fringes(event.place).T[lit, :, None]
        return data

    def run(self, events, segment=0, state=None, data=None, windows=True):
        """Search a segment, as ``prep_and_search`` does, and return its collection."""
        state = state or new_state()
        data = self.visibilities(events, segment) if data is None else data
        if state.prefs.timesub == "mean":
            data = data - data.mean(axis=0)
        self.util.get_uvw_segment(state, segment)
        search = getattr(self.search, f"dedisperse_search_{state.fftmode}")
        collection = search(state, segment, data, events)
        if windows:
            collection = self.reproduce.reproduce_candcollection(collection, data)
        assert self.candidates.save_cands(state, collection) == "saved"
        return collection

    def _find(self, st, segment, data, events):
        snrs = {event: event.snr * (0.7 if event.fwhm else 1) for event in events}
        found = [event for event in events if snrs[event] > (st.prefs.sigma_image1 or 0)]
        collection = self.candidates.make_candcollection(
            st,
            candloc=[(segment, e.integration, e.dmind, e.dtind, 0) for e in found],
            snr1=[snrs[event] for event in found],
            l1=[event.place[0] for event in found],
            m1=[event.place[1] for event in found],
        )
        if len(collection.array) > MOST_TRIGGERS:
            return self.candidates.make_candcollection(st, candloc=[(0, -1, 0, 0, 0)], ncands=[1])
        return collection

    def _reproduce(self, cc, data=None):
        made = [self._canddata(cc.state, row, data) for row in cc.array.tolist() if row[1] >= 0]
        self.reproduced += len(made)
        rows = [self.candidates.cd_to_cc(canddata).array.tolist()[0] for canddata in made]
        return _collection(cc.state, rows, made if cc.prefs.returncanddata else ())

    def _canddata(self, state, row, data):
        found = dict(zip(("snr1", "l1", "m1"), row[5:], strict=True))
        row = (*row[:5], *(found | self.saves).values())
        _, integration, dmind, dtind, _, _, *place = row
        beam = (data * _fringes(place).conj()[..., None]).mean(axis=1)
        delays = _delays(dmind)
        width = 1 + dtind
        length = (INTEGRATIONS - delays.max()) // width * width
        beam = beam[np.arange(length)[:, None] + delays, np.arange(NCHAN)]
        beam = beam.reshape(-1, width, NCHAN, 2).mean(axis=1).astype(np.complex64)
        window = np.ma.masked_equal(beam[max(integration - 30, 0) : integration + 30], 0)
        return SimpleNamespace(state=state, loc=row[:5], row=row, data=window)
