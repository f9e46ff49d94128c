"""Files and records made for tests and benchmarks."""

import pickle
import struct
import sys
import types
from unittest import mock

import numpy as np

from rfkalman.config import ScoringConfig
from rfkalman.model.candidate import Record
from rfkalman.model.method import METHOD_VERSION

FREQS = 1130.0 + np.arange(336)
SAMPLE_S = 0.00126646875
_MODULES = {
    name: types.ModuleType(name) for name in ("rfpipe", "rfpipe.candidates", "rfpipe.metadata")
}
_MODULES |= {name: types.ModuleType(name) for name in ("rfpipe.preferences", "rfpipe.state")}


def _host_class(module, name):
    kind = type(
        name,
        (),
        {"__module__": f"rfpipe.{module}", "__init__": lambda self, **v: vars(self).update(v)},
    )
    setattr(_MODULES[f"rfpipe.{module}"], name, kind)
    return kind


_Collection, _Data = (
    _host_class("candidates", "CandCollection"),
    _host_class("candidates", "CandData"),
)
_Metadata, _Prefs = _host_class("metadata", "Metadata"), _host_class("preferences", "Preferences")
_State = _host_class("state", "State")
_COLUMNS = [(name, "<i4") for name in ("segment", "integration", "dmind", "dtind", "beamnum")]
_COLUMNS += [(name, "<f4") for name in ("snr1", "snrk", "l1", "m1")]


def segment_pickle(scan, segment, count, spectra=True, edit=None):
    """One segment laid out as rfpipe saves it. Its first candidate fills a quarter of the band."""
    rng = np.random.default_rng([scan, segment])
    metadata = _Metadata(
        datasetId="made", scan=scan, subscan=1, source="field", radec=[1.0, 0.5], inttime=0.005
    )
    vars(metadata).update(
        starttime_mjd=60000.0, spw_orig=[0, 1, 2, 3], spw_nchan=[64] * 4, spw_chansize=[2e6] * 4
    )
    metadata.spw_reffreq = 2e9 + 128e6 * np.arange(4)
    prefs = _Prefs(
        chans=None, spw=None, ignore_spwedge=0.075, dmarr=[0.0, 300.0], dtarr=[1], timewindow=60
    )
    prefs.segmenttimes = [[60000 + n / 86400, 60000 + (n + 1) / 86400] for n in range(segment + 1)]
    array = np.array(
        [(segment, 30 + n, 1, 0, 0, 7.0, 0.0, 0.0, 0.0) for n in range(count)], _COLUMNS
    )
    state, canddata = _State(prefs=prefs, metadata=metadata), []
    for n in range(count * spectra):
        data = rng.standard_normal((60, 224, 4), dtype=np.float32).view(np.complex64)
        data[30, 80:136] += 1.3 * (n == 0)
        image = np.zeros((32, 32), np.float32)
        canddata.append(
            _Data(
                state=state,
                loc=(segment, 30 + n, 1, 0, 0),
                image=image,
                data=np.ma.masked_equal(data, 0),
            )
        )
    collection = _Collection(
        array=array, prefs=prefs, metadata=metadata, _state=None, canddata=canddata
    )
    if edit:
        edit(collection)
    with mock.patch.dict(sys.modules, _MODULES):
        return pickle.dumps(collection, 4)


def write_archive(folder, scans, segments, count):
    folder.mkdir(exist_ok=True)
    for scan in range(scans):
        with (folder / f"cands_{scan:04}.pkl").open("wb") as file:
            file.writelines(segment_pickle(scan, segment, count) for segment in range(segments))
    return folder


def record(name, scored_us=None, packed=None, **fields):
    document = {
        "candId": str(name),
        "kalman_status": "ok",
        "kalman_flags": [],
        "kalman_version": METHOD_VERSION,
    }
    document |= {"kalman_config": ScoringConfig().fingerprint, **fields}
    return Record(document, packed) if scored_us is None else Record(document, packed, scored_us)


def add_burst(data, sample, dm, snr, width=2, band=(0.0, 1.0), freqs=FREQS):
    """Add a dispersed burst of boxcar S/N `snr` to unit noise (ntime, nchan)."""
    delays = np.rint(4148.808 * dm * (freqs**-2 - freqs.max() ** -2) / SAMPLE_S).astype(int)
    lit = np.arange(round(band[0] * len(freqs)), round(band[1] * len(freqs)))
    for offset in range(width):
        data[sample + offset + delays[lit], lit] += snr * np.sqrt(len(freqs) / width) / len(lit)
    return data


def filterbank_header(**changes):
    values = {
        "source_name": "made",
        "nchans": 336,
        "nbits": 32,
        "nifs": 1,
        "fch1": 1130.0,
        "foff": 1.0,
    }
    values |= {"tsamp": SAMPLE_S, "tstart": 60000.0, **changes}

    def text(value):
        return struct.pack("<i", len(value)) + value.encode()

    def encoded(key, value):
        layout = "<b" if key == "signed" else "<d" if isinstance(value, float) else "<i"
        return text(key) + (text(value) if isinstance(value, str) else struct.pack(layout, value))

    return (
        text("HEADER_START")
        + b"".join(encoded(*item) for item in values.items())
        + text("HEADER_END")
    )


def packed_bits(values, nbits, order):
    bits = (
        values.astype(np.uint8)[..., None] >> np.arange(nbits)[:: 1 if order == "little" else -1]
    ) & 1
    return np.packbits(bits.astype(np.uint8).ravel(), bitorder=order)


def write_filterbank(path, data, **header):
    nbits = header.get("nbits", 32)
    body = (
        packed_bits(data, nbits, "little")
        if nbits < 8
        else data.astype(np.float32)
        if nbits == 32
        else data
    )
    path.write_bytes(filterbank_header(**header) + body.tobytes())
    return path
