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
# Empty modules under rfpipe's names, so that pickles name its classes without importing it.
_MODULES = {
    name: types.ModuleType(name)
    for name in (
        "rfpipe",
        "rfpipe.candidates",
        "rfpipe.metadata",
        "rfpipe.preferences",
        "rfpipe.state",
    )
}


def _host_class(module, name):
    kind = type(
        name,
        (),
        {"__module__": f"rfpipe.{module}", "__init__": lambda self, **v: vars(self).update(v)},
    )
    setattr(_MODULES[f"rfpipe.{module}"], name, kind)
    return kind


_Collection = _host_class("candidates", "CandCollection")
_Data = _host_class("candidates", "CandData")
_Metadata = _host_class("metadata", "Metadata")
_Prefs = _host_class("preferences", "Preferences")
_State = _host_class("state", "State")
_COLUMNS = [(name, "<i4") for name in ("segment", "integration", "dmind", "dtind", "beamnum")]
_COLUMNS += [(name, "<f4") for name in ("snr1", "snrk", "l1", "m1")]


def segment_pickle(scan, segment, count, spectra=True, edit=None, protocol=4):
    """One segment as rfpipe saves it, with `count` candidates.

    The first fills a quarter of the band, and the rest are noise. `edit` is called with the
    collection, and may change it before it is pickled.
    """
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
    state = _State(prefs=prefs, metadata=metadata)
    canddata = []
    for n in range(count if spectra else 0):
        data = rng.standard_normal((60, 224, 4), dtype=np.float32).view(np.complex64)
        if n == 0:
            data[30, 80:136] += 1.3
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
        return pickle.dumps(collection, protocol)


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
        if isinstance(value, str):
            return text(key) + text(value)
        if key == "signed":
            return text(key) + struct.pack("<b", value)
        return text(key) + struct.pack("<d" if isinstance(value, float) else "<i", value)

    entries = b"".join(encoded(key, value) for key, value in values.items())
    return text("HEADER_START") + entries + text("HEADER_END")


def packed_bits(values, nbits, order):
    """`values` of `nbits` each as bytes, with the "little" or the "big" end of a byte first."""
    shifts = np.arange(nbits)
    if order == "big":
        shifts = shifts[::-1]
    bits = (values.astype(np.uint8)[..., None] >> shifts) & 1
    return np.packbits(bits.astype(np.uint8).ravel(), bitorder=order)


def write_filterbank(path, data, **header):
    nbits = header.get("nbits", 32)
    if nbits < 8:
        data = packed_bits(data, nbits, "little")
    elif nbits == 32:
        data = data.astype(np.float32)
    path.write_bytes(filterbank_header(**header) + data.tobytes())
    return path


def write_psrfits(path, data, middles_s, per_row=100, primary=(), **header):
    """Write 8-bit `data` (ntime, 336) in rows whose ``OFFS_SUB`` are `middles_s`."""
    from astropy.io import fits

    nrows = len(middles_s)
    columns = [
        fits.Column("OFFS_SUB", "D", array=middles_s),
        fits.Column("DAT_FREQ", "336D", array=np.tile(FREQS, (nrows, 1))),
        fits.Column("DATA", f"{per_row * 336}B", array=data.view(np.uint8).reshape(nrows, -1)),
    ]
    table = fits.BinTableHDU.from_columns(columns, name="SUBINT")
    table.header.update(NCHAN=336, NPOL=1, NBITS=8, NSBLK=per_row, TBIN=SAMPLE_S, **header)
    first = fits.PrimaryHDU()
    first.header.update({"STT_IMJD": 60000, "STT_SMJD": 0, "STT_OFFS": 0.0, **dict(primary)})
    fits.HDUList([first, table]).writeto(path)
    return path
