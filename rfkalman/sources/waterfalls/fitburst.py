"""fitburst's npz files, whose metadata are pickled dictionaries. No code in those is run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording, dedispersed
from ..recordings.checks import MAX_DM, ascending, checked
from .labels import FREQ_FIRST, Labels, number

ARRAY_NAME = "data_full"
TABLES = ("metadata", "burst_parameters")

_EARLIEST_MJD = 15_000  # a smaller start is in seconds, or is a placeholder
_SMALLEST_DM = 1.0  # for dedispersed data, a smaller one is only a correction


def labelled(
    array: np.ndarray, tables: Mapping[str, bytes], given_dm: float | None
) -> tuple[Floats, Labels]:
    """The waterfall, dedispersed and with its bad channels flagged, and its labels.

    Parameters
    ----------
    array : (nchan, ntime)
        The file's `ARRAY_NAME`.
    tables
        The pickles of those of `TABLES` that it has.
    given_dm
        The user's DM, which outranks that of the file's first component.
    """
    metadata = _dictionary(tables["metadata"])
    parameters = _dictionary(tables["burst_parameters"]) if "burst_parameters" in tables else {}
    edge_mhz, step_mhz, sample_s = (
        number(metadata, name) for name in ("freqs_bin0", "res_freq", "res_time")
    )
    if edge_mhz is None or not step_mhz or sample_s is None or sample_s <= 0:
        raise SourceError("its metadata lack one of freqs_bin0, res_freq and res_time")
    freqs_mhz = edge_mhz + step_mhz * (np.arange(len(array)) + 0.5)
    values = array.astype(np.float32)
    bad_channels = np.asarray(metadata.get("bad_chans", []))
    if bad_channels.size:
        values[bad_channels if bad_channels.dtype == bool else bad_channels.astype(int)] = np.nan
    dm = given_dm
    if dm is None:
        dm = number({"dm": np.ravel(np.asarray(parameters.get("dm")))[:1]}, "dm")
    if not metadata.get("is_dedispersed", True):
        if dm is None or not abs(dm) < MAX_DM:
            raise SourceError("it is not dedispersed, and has no DM; give --dm")
        order = ascending(freqs_mhz)
        freqs_mhz = freqs_mhz[order]
        values = _dedispersed(values[order], freqs_mhz, sample_s, dm)
    start_mjd = number(metadata, "times_bin0") or 0.0
    return values, Labels(
        axes=FREQ_FIRST,
        freqs_mhz=freqs_mhz,
        sample_s=sample_s,
        dm=dm if dm and dm >= _SMALLEST_DM else None,
        start_mjd=start_mjd if start_mjd > _EARLIEST_MJD else None,
    )


def _dictionary(content: bytes) -> dict[str, object]:
    from ..rfpipe import opcodes, unpickle  # which only these files need

    verdict, _ = opcodes.measure(memoryview(content))
    if verdict != opcodes.WHOLE:
        raise SourceError("its metadata are damaged")
    array = unpickle.plain(unpickle.load(content))
    table = array.item() if isinstance(array, np.ndarray) and array.size == 1 else None
    if not isinstance(table, dict):
        raise SourceError("its metadata are not the dictionaries that fitburst reads")
    return {name: unpickle.plain(value) for name, value in table.items()}


def _dedispersed(values: Floats, freqs_mhz: Floats, sample_s: float, dm: float) -> Floats:
    spectra = np.ascontiguousarray(values.T)

    def read(first: int, count: int) -> Floats:
        return spectra[first : first + count]

    recording = checked(Recording("", freqs_mhz, sample_s, len(spectra), read))
    return dedispersed(recording, dm, 0, len(spectra)).T
