"""The saved form of a `Burst`: enough to score it again and to draw it, in under 50 kB.

Format 1 is ``RFK1``, then zlib of: a JSON line, and the arrays that it lists, little-endian.
"""

from __future__ import annotations

import json
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import StoreError
from ..model.burst import Burst, Noise, Waterfall

MAX_BYTES = 48_000
_MAGIC = b"RFK1"
_NO_PIXEL = -128
_NOISE_SCALARS = ("samples", "pooled", "correlation", "disturbed")
_NOISE_ARRAYS = ("std", "dof", "excess", "neighbour_sigmas")


def rounded(burst: Burst) -> Burst:
    """`burst` with the precision that saving leaves, so that scoring it later gives the same numbers."""

    def single(values: Any) -> Any:
        return None if values is None else values.astype(np.float32).astype(np.float64)

    noise = replace(
        burst.noise, **{name: single(getattr(burst.noise, name)) for name in _NOISE_ARRAYS}
    )
    return replace(
        burst, spectrum=single(burst.spectrum), weights=single(burst.weights), noise=noise
    )


def pack(burst: Burst) -> bytes:
    """Serialise `burst`. Beyond about 4,000 channels, pairs are averaged until it fits."""
    while len(packed := _serialised(burst)) > MAX_BYTES:
        burst = _halved(burst)
    return packed


def unpack(packed: bytes) -> Burst:
    """The inverse of `pack`."""
    if packed[:4] != _MAGIC:
        raise StoreError("the saved spectrum is damaged, or was written by a newer rfkalman")
    try:
        line, _, body = zlib.decompress(packed[4:]).partition(b"\n")
        header, arrays, offset = json.loads(line), {}, 0
        for name, (dtype, shape) in header["arrays"].items():
            array = np.frombuffer(body, dtype, int(np.prod(shape)), offset).reshape(shape)
            arrays[name] = array.astype(np.float64 if dtype == "<f4" else dtype)
            offset += array.nbytes
        noise: dict[str, Any] = {
            name: arrays.get(name) for name in (*_NOISE_ARRAYS, "outlier_sigmas")
        }
        noise |= {name: header[name] for name in _NOISE_SCALARS}
        freqs = np.cumsum(arrays["freq_steps"]).view(np.float64) if "freq_steps" in arrays else None
        waterfall = None
        if "pixels" in arrays:
            image = np.where(
                arrays["pixels"] == _NO_PIXEL, np.nan, arrays["pixels"] * header["pixel"]
            )
            waterfall = Waterfall(image, arrays["times_ms"])
        weights = arrays.get("weights")
        return Burst(
            arrays["spectrum"],
            Noise(**noise),
            freqs,
            weights,
            waterfall,
            header["binned"],
            header["trials"],
        )
    except (zlib.error, ValueError, KeyError, TypeError) as error:
        raise StoreError(f"the saved spectrum is damaged ({error})") from None


def _serialised(burst: Burst) -> bytes:
    noise = burst.noise
    header = {name: getattr(noise, name) for name in _NOISE_SCALARS} | {
        "binned": burst.binned,
        "trials": burst.trials,
    }
    floats = {name: getattr(noise, name) for name in _NOISE_ARRAYS}
    floats |= {"spectrum": burst.spectrum, "weights": burst.weights}
    arrays = {name: values.astype("<f4") for name, values in floats.items() if values is not None}
    if noise.outlier_sigmas is not None:
        arrays["outlier_sigmas"] = noise.outlier_sigmas
    if burst.freqs_mhz is not None:  # differences of the bit patterns are exact, and compress well
        arrays["freq_steps"] = np.diff(burst.freqs_mhz.astype("<f8").view("<i8"), prepend=0)
    if burst.waterfall is not None:
        image = burst.waterfall.image
        header["pixel"] = max(float(np.fmax.reduce(np.abs(image), None, initial=0)) / 127, 0.1)
        arrays["pixels"] = np.fmax(np.rint(image / header["pixel"]), _NO_PIXEL).astype(
            "i1"
        )  # from NaN
        arrays["times_ms"] = burst.waterfall.times_ms.astype("<f4")
    header["arrays"] = {name: (values.dtype.str, values.shape) for name, values in arrays.items()}
    body = b"".join(values.tobytes() for values in arrays.values())
    level = int(
        len(body) > MAX_BYTES // 3
    )  # noise hardly compresses, so a small one is not worth the time
    return _MAGIC + zlib.compress(json.dumps(header).encode() + b"\n" + body, level)


def _halved(burst: Burst) -> Burst:
    noise, starts = burst.noise, np.arange(0, len(burst.spectrum), 2)
    good = np.isfinite(burst.spectrum) & np.isfinite(noise.std) & (noise.std > 0)
    if noise.outlier_sigmas is not None:
        good &= noise.outlier_sigmas <= 5

    def total(values: Any) -> Any:
        return np.add.reduceat(np.where(good, values, 0.0), starts)

    count = np.maximum(total(1.0), 1)
    shared = 1 + noise.correlation * (count - 1)
    halved = replace(
        noise,
        std=np.sqrt(total(noise.std**2) * shared) / count,
        dof=None
        if noise.dof is None
        else np.maximum(total(noise.dof) / (count if noise.pooled else 1), 3),
        outlier_sigmas=None,
        correlation=noise.correlation / (2 + 2 * noise.correlation),
    )
    freqs = burst.freqs_mhz
    if freqs is not None:
        freqs = (freqs[starts] + freqs[np.minimum(starts + 1, len(freqs) - 1)]) / 2
    weights = total(1.0 if burst.weights is None else burst.weights)
    return Burst(
        total(burst.spectrum) / count, halved, freqs, weights, burst.waterfall, True, burst.trials
    )
