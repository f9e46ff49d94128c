"""The saved form of a `Burst`: enough to score it again and to draw it, in under 50 kB.

Format 2 is ``RFK2``, then zlib of: a JSON line, and the arrays that it lists, little-endian.
Format 1, ``RFK1``, is the same without the vicinity, the recurrences, the refinement,
`Noise.disturbance` and `Noise.level_dof`. A reader ignores what it does not know, so the fit was
added without a new number.
"""

from __future__ import annotations

import json
import zlib
from dataclasses import asdict, replace

import numpy as np
from isal import isal_zlib

from .arrays import Floats
from .burst import (
    Burst,
    Coherence,
    Fit,
    Measurement,
    Noise,
    Pedestal,
    Recurrence,
    Refinement,
    Vicinity,
    Waterfall,
)
from .candidate import Document, plain
from .method import MASK_SIGMA

MAX_BYTES = 48_000
_MAGIC = b"RFK2"
_READABLE = (b"RFK1", _MAGIC)
_NOISE_SCALARS = ("samples", "pooled", "correlation", "disturbed", "disturbance", "level_dof")
_NOISE_ARRAYS = ("std", "dof", "excess", "neighbour_sigmas")
_VICINITY_SCALARS = ("top_mhz", "row_ms", "start", "width", "dm", "imaged")
_VICINITY_ARRAYS = ("counts", "freqs_mhz", "edges_mhz")
_MEASUREMENTS = ("time_s", "dm", "width_s", "fluence", "peak_flux")
_LARGEST_HALF = float(np.finfo(np.float16).max)

# A picture's pixels are signed bytes.
_NO_PIXEL = -128
_BRIGHTEST_PIXEL = 127
_FINEST_PIXEL = 0.1  # σ
_FINEST_VICINITY_PIXEL = 0.25  # σ; rounding adds 0.5% to the variance, and compresses well

Arrays = dict[str, np.ndarray]

_FEWEST_DOF = 3  # below this, Student's t has no finite variance


def rounded(burst: Burst) -> Burst:
    """`burst` with the precision that saving leaves, so that it scores the same when read back."""
    arrays = {name: getattr(burst.noise, name) for name in _NOISE_ARRAYS}
    singles: Document = {
        name: _single(values) for name, values in arrays.items() if values is not None
    }
    return replace(
        burst,
        spectrum=_single(burst.spectrum),
        weights=None if burst.weights is None else _single(burst.weights),
        noise=replace(burst.noise, **singles),
        vicinity=burst.vicinity and _with_rounded_pixels(burst.vicinity),
        fit=burst.fit and _fit(*_fit_parts(burst.fit)),
    )


def pack(burst: Burst) -> bytes:
    """Serialise `burst`. Beyond about 4,000 channels, pairs are averaged until it fits."""
    while len(packed := _serialised(*_parts(burst))) > MAX_BYTES:
        burst = halved(burst)
    return packed


def unpack(packed: bytes) -> Burst:
    """The inverse of `pack`. What cannot be read raises `ValueError`."""
    if not packed.startswith(_READABLE):
        raise ValueError("the saved spectrum is damaged, or was written by a newer rfkalman")
    try:
        return _assembled(*_deserialised(packed[len(_MAGIC) :]))
    except (zlib.error, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"the saved spectrum is damaged ({error})") from None


def _single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)


def _parts(burst: Burst) -> tuple[Document, Arrays]:
    noise = burst.noise
    header = {name: getattr(noise, name) for name in _NOISE_SCALARS}
    header |= {"binned": burst.binned, "trials": burst.trials}
    floats = {name: getattr(noise, name) for name in _NOISE_ARRAYS}
    floats |= {"spectrum": burst.spectrum, "weights": burst.weights}
    arrays = {name: values.astype("<f4") for name, values in floats.items() if values is not None}
    if noise.outlier_sigmas is not None:
        arrays["outlier_sigmas"] = noise.outlier_sigmas
    if burst.freqs_mhz is not None:  # differences of the bit patterns are exact, and compress well
        patterns = burst.freqs_mhz.astype("<f8").view("<i8")
        arrays["freq_steps"] = np.concatenate((patterns[:1], patterns[1:] - patterns[:-1]))
    if burst.waterfall is not None:
        arrays["pixels"], header["pixel"] = _as_bytes(burst.waterfall.image, _FINEST_PIXEL)
        arrays["times_ms"] = burst.waterfall.times_ms.astype("<f4")
    if burst.vicinity is not None:
        vicinity_header, vicinity_arrays = _vicinity_parts(burst.vicinity)
        header |= vicinity_header
        arrays |= vicinity_arrays
    if burst.fit is not None:
        fit_header, fit_arrays = _fit_parts(burst.fit)
        header |= fit_header
        arrays |= fit_arrays
    header |= {"pedestal": burst.pedestal, "clipped": burst.clipped}
    header["unresolved_snr"] = burst.unresolved_snr
    header["recurrences"] = burst.recurrences
    if burst.refinement is not None:
        header["refinement"] = asdict(burst.refinement)
        # Kept apart, as releases that do not know them would refuse them among the rest.
        header |= {name: header["refinement"].pop(name) for name in ("pixel_rad", "has_w")}
    return header, arrays


def _fit_parts(fit: Fit) -> tuple[Document, Arrays]:
    scalars = {name: value for name, value in vars(fit).items() if name != "sigmas"}
    if fit.sigmas is None:
        return {"fit": scalars}, {}
    # Half precision keeps three figures, which is far finer than the noise in all but a giant.
    return {"fit": scalars}, {
        "fit_sigmas": fit.sigmas.clip(-_LARGEST_HALF, _LARGEST_HALF).astype("<f2")
    }


def _fit(header: Document, arrays: Arrays) -> Fit:
    saved = header["fit"]
    values: Document = {name: saved[name] and Measurement(*saved[name]) for name in _MEASUREMENTS}
    values["spans"] = tuple(saved["spans"])
    values["sigmas"] = arrays["fit_sigmas"].astype(float) if "fit_sigmas" in arrays else None
    return Fit(**saved | values)


def _with_rounded_pixels(vicinity: Vicinity) -> Vicinity:
    unit = _unit_for(vicinity.image, _FINEST_VICINITY_PIXEL)
    return replace(vicinity, image=np.rint(vicinity.image / unit) * unit)


def _vicinity_parts(vicinity: Vicinity) -> tuple[Document, Arrays]:
    scalars = {name: getattr(vicinity, name) for name in _VICINITY_SCALARS}
    arrays = {
        f"vicinity_{name}": getattr(vicinity, name).astype("<f8") for name in _VICINITY_ARRAYS
    }
    arrays["vicinity_pixels"], unit = _as_bytes(vicinity.image, _FINEST_VICINITY_PIXEL)
    return {"vicinity": plain(scalars), "vicinity_pixel": unit}, arrays


def _vicinity(header: Document, arrays: Arrays) -> Vicinity:
    values: Document = {name: header["vicinity"].get(name) for name in _VICINITY_SCALARS}
    values |= {name: arrays[f"vicinity_{name}"] for name in _VICINITY_ARRAYS}
    return Vicinity(_from_bytes(arrays["vicinity_pixels"], header["vicinity_pixel"]), **values)


def _assembled(header: Document, arrays: Arrays) -> Burst:
    noise: Document = {name: arrays.get(name) for name in (*_NOISE_ARRAYS, "outlier_sigmas")}
    noise |= {name: header[name] for name in _NOISE_SCALARS if name in header}
    freqs_mhz = None
    if "freq_steps" in arrays:
        freqs_mhz = np.cumsum(arrays["freq_steps"]).view(np.float64)
    waterfall = None
    if "pixels" in arrays:
        waterfall = Waterfall(_from_bytes(arrays["pixels"], header["pixel"]), arrays["times_ms"])
    return Burst(
        spectrum=arrays["spectrum"],
        noise=Noise(**noise),
        freqs_mhz=freqs_mhz,
        weights=arrays.get("weights"),
        waterfall=waterfall,
        binned=header["binned"],
        trials=header["trials"],
        vicinity=_vicinity(header, arrays) if "vicinity" in header else None,
        recurrences=tuple(Recurrence(*pair) for pair in header.get("recurrences", ())),
        refinement=_refinement(header) if "refinement" in header else None,
        fit=_fit(header, arrays) if "fit" in header else None,
        pedestal=header.get("pedestal") and Pedestal(*header["pedestal"]),
        clipped=header.get("clipped", 0.0),
        unresolved_snr=header.get("unresolved_snr", 0.0),
    )


def _refinement(header: Document) -> Refinement:
    saved = header["refinement"]
    tuples: Document = {
        "sharpness": tuple(saved["sharpness"]),
        "coherence": Coherence(*saved["coherence"]),
        "centre": saved["centre"] and tuple(saved["centre"]),
        "pixel_rad": header.get("pixel_rad") and tuple(header["pixel_rad"]),
        "has_w": header.get("has_w", False),
    }
    return Refinement(**saved | tuples)


def _as_bytes(image: Floats, finest: float) -> tuple[np.ndarray, float]:
    """A picture as signed bytes, and the σ that one count stands for."""
    unit = _unit_for(image, finest)
    return np.fmax(np.rint(image / unit), _NO_PIXEL).astype("i1"), unit  # fmax replaces NaN


def _unit_for(image: Floats, finest: float) -> float:
    return max(float(np.fmax.reduce(np.abs(image), None, initial=0)) / _BRIGHTEST_PIXEL, finest)


def _from_bytes(pixels: np.ndarray, unit: float) -> Floats:
    return np.where(pixels == _NO_PIXEL, np.nan, pixels * unit)


def _serialised(header: Document, arrays: Arrays) -> bytes:
    layout = {name: (values.dtype.str, values.shape) for name, values in arrays.items()}
    line = json.dumps(header | {"arrays": layout}).encode()
    body = b"".join(values.tobytes() for values in arrays.values())
    # This writes zlib's format and size, in a quarter of zlib's time.
    return _MAGIC + isal_zlib.compress(line + b"\n" + body, level=1)


def _deserialised(compressed: bytes) -> tuple[Document, Arrays]:
    line, _, body = zlib.decompress(compressed).partition(b"\n")
    header = json.loads(line)
    arrays = {}
    offset = 0
    for name, (dtype, shape) in header["arrays"].items():
        array = np.frombuffer(body, dtype, int(np.prod(shape)), offset).reshape(shape)
        arrays[name] = array.astype(np.float64 if dtype == "<f4" else dtype)
        offset += array.nbytes
    return header, arrays


def halved(burst: Burst) -> Burst:
    """`burst` with half as many channels. Masked ones are left out of their pair."""
    noise = burst.noise
    starts = np.arange(0, len(burst.spectrum), 2)
    good = np.isfinite(burst.spectrum) & np.isfinite(noise.std) & (noise.std > 0)
    good = noise.unmasked(good, MASK_SIGMA)

    def total(values: Floats | float) -> Floats:
        return np.add.reduceat(np.where(good, values, 0.0), starts)

    count = np.maximum(total(1.0), 1)
    dof = None
    if noise.dof is not None:  # pooled channels already share their samples
        dof = np.maximum(total(noise.dof) / (count if noise.pooled else 1), _FEWEST_DOF)
    freqs = burst.freqs_mhz
    if freqs is not None:
        freqs = (freqs[starts] + freqs[np.minimum(starts + 1, len(freqs) - 1)]) / 2
    shared = 1 + noise.correlation * (count - 1)
    halved_noise = replace(
        noise,
        std=np.sqrt(total(noise.std**2) * shared) / count,
        dof=dof,
        outlier_sigmas=None,
        # Adjacent pairs share one link of ρ, and each pair's sum has the variance 2 + 2ρ.
        correlation=noise.correlation / (2 + 2 * noise.correlation),
    )
    fit = burst.fit
    if fit is not None and fit.sigmas is not None:
        std = np.where(halved_noise.std > 0, halved_noise.std, np.inf)
        fit = replace(fit, sigmas=total(burst.best_spectrum) / count / std)
    return replace(
        burst,
        fit=fit,
        spectrum=total(burst.spectrum) / count,
        noise=halved_noise,
        freqs_mhz=freqs,
        weights=total(1.0 if burst.weights is None else burst.weights),
        binned=True,
    )
