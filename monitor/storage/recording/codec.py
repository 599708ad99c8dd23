"""The encodings of a recording's samples, all without loss. docs/formats.md describes their bytes."""

import io
import math
import struct
import zlib

import numpy as np

_FULL_SCALE = np.float32(32768)
_HEAD = struct.Struct("<4shI")  # the kind, an exponent of two, and the length of the FLAC stream that follows
_SCALED, _LISTED = b"S1Fs", b"S1Fl"
_FLAC_BITS = 24
_FLAC_RATE_HZ = 48_000  # FLAC must state one; the true rate is in the stream's description
_REPEATS = 2  # a list of the values pays once each occurs about this often
_MIN_SAMPLES = 64  # fewer are not worth FLAC's header


def pack(samples: np.ndarray) -> bytes:
    """Encodes samples as little-endian float32, or as int16 in units of 1/32768 where that loses nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        counts = (samples * _FULL_SCALE).astype("<i2")
    return (counts if np.array_equal(counts / _FULL_SCALE, samples) else samples.astype("<f4")).tobytes()


def compress(samples: np.ndarray) -> bytes:
    """Encodes samples with FLAC, or as `pack` does where that is no longer.

    FLAC takes whole numbers. A converter's counts are whole once scaled by a power of two. Counts that were multiplied
    by a gain become their ranks in a list of the values. Any other floats are rounded, and what that loses is added.
    """
    samples = np.ascontiguousarray(samples, "<f4")
    if len(samples) < _MIN_SAMPLES:
        return pack(samples)
    exponent, counts = _counts(samples)
    errors = samples.view("<i4") - _from_counts(counts, exponent).view("<i4")
    if not errors.any():
        data = _joined(_SCALED, exponent, counts, b"")
    elif _count_distinct(samples) <= len(samples) // _REPEATS:
        values, ranks = np.unique(_ordered(samples.view("<i4")), return_inverse=True)
        data = _joined(_LISTED, 0, ranks, _deflate(np.diff(values, prepend=np.int32(0))))
    else:
        data = _joined(_SCALED, exponent, counts, _deflate(errors))
    if len(data) < 2 * len(samples):
        return data
    plain = pack(samples)
    return plain if len(plain) <= len(data) or len(data) == 2 * len(samples) else data


def unpack(data: bytes, count: int) -> np.ndarray:
    """Decodes `count` samples, whose plain encodings are told by their length. Damage raises a `ValueError`."""
    if len(data) == 2 * count:
        return np.frombuffer(data, "<i2") / _FULL_SCALE
    if len(data) == 4 * count:
        return np.frombuffer(data, "<f4")
    try:
        kind, exponent, length = _HEAD.unpack_from(data)
        counts, rest = _from_flac(data[_HEAD.size : _HEAD.size + length], count), data[_HEAD.size + length :]
        if kind == _LISTED:
            return _ordered(np.cumsum(_inflate(rest, count), dtype="<i4")).view("<f4")[counts]
        if kind == _SCALED:
            samples = _from_counts(counts, exponent)
            return (samples.view("<i4") + _inflate(rest, count)).view("<f4") if rest else samples
    except (struct.error, zlib.error, RuntimeError, IndexError) as error:
        raise ValueError("some of its samples are damaged") from error
    raise ValueError("some of its samples are in an unknown encoding")


def _counts(samples: np.ndarray) -> tuple[int, np.ndarray]:
    """The power of two that lets the samples fill FLAC's range, and the nearest whole multiples of it."""
    low, high = float(samples.min()), float(samples.max())
    if not math.isfinite(low + high):
        return _counts(np.where(np.isfinite(samples), samples, np.float32(0)))
    exponent = math.frexp(max(high, -low * (1 - 2.0**-_FLAC_BITS)))[1] + 1 - _FLAC_BITS
    exponent = max(exponent, -126)  # so that the scale and its inverse are ordinary floats
    counts = np.rint(samples * np.float32(2.0**-exponent)).astype(np.int32)
    return exponent, np.minimum(counts, (1 << _FLAC_BITS - 1) - 1, out=counts)


def _from_counts(counts: np.ndarray, exponent: int) -> np.ndarray:
    with np.errstate(over="ignore"):
        return counts.astype("<f4") * np.float32(2.0 ** min(exponent, 127))


def _ordered(bits: np.ndarray) -> np.ndarray:
    """The bits of floats as integers that sort as the floats do. It is its own inverse."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


def _count_distinct(samples: np.ndarray) -> int:
    """How many values occur. `np.unique` is many times slower."""
    bits = np.sort(samples.view("<i4"))
    return 1 + int(np.count_nonzero(bits[1:] != bits[:-1]))


def _joined(kind: bytes, exponent: int, counts: np.ndarray, rest: bytes) -> bytes:
    import soundfile

    file = io.BytesIO()
    soundfile.write(file, counts.astype(np.int32) << 32 - _FLAC_BITS, _FLAC_RATE_HZ, "PCM_24", format="FLAC")
    flac = file.getvalue()
    return _HEAD.pack(kind, exponent, len(flac)) + flac + rest


def _from_flac(flac: bytes, count: int) -> np.ndarray:
    import soundfile

    counts: np.ndarray = soundfile.read(io.BytesIO(flac), count, dtype="int32")[0]
    if counts.shape != (count,):
        raise ValueError("some of its samples are cut short")
    return counts >> 32 - _FLAC_BITS


def _deflate(numbers: np.ndarray) -> bytes:
    """Compresses int32 that are mostly small: zigzag coded, and with all their lowest bytes first."""
    planes = ((numbers << 1) ^ (numbers >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflater.compress(planes.tobytes()) + deflater.flush()


def _inflate(data: bytes, most: int) -> np.ndarray:
    inflater = zlib.decompressobj()
    planes = inflater.decompress(data, 4 * most + 1)
    if not inflater.eof:
        raise ValueError("some of its samples are cut short")
    zigzag = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<u4").ravel()
    return ((zigzag >> 1) ^ -(zigzag & 1)).view("<i4")
