"""Patient models as bytes: a NumPy archive with a JSON header. See docs/formats.md."""

import io
import zipfile
import zlib
from typing import Any

import msgspec
import numpy as np
from sklearn.base import BaseEstimator

from dsp.sound.s1 import CUT_MS
from models.amit2009 import Amit2009Classifier
from models.calibration_set import Cuts
from models.cluster_space import ClusterSpace
from models.patient import PatientModel
from models.stage import Stage

FORMAT = "s1mon patient model"
VERSION = 1
MAX_BYTES = 256 << 20

# The only classes that a file can name.
_ESTIMATORS = {cls.__name__: cls for cls in (Amit2009Classifier, ClusterSpace)}


class ModelFileError(ValueError):
    """The message completes the sentence "The file ..." and names the remedy."""


class _Estimator(msgspec.Struct):
    """Its learned arrays lie in the archive under its own path."""

    kind: str
    settings: dict[str, Any]
    arrays: list[str]
    parts: dict[str, "_Estimator"]


class _Signature(msgspec.Struct):
    format: str
    version: int


class _Header(_Signature):
    method: str
    channels: tuple[str, ...]
    stages: tuple[Stage, ...]
    by_r: list[_Estimator]
    by_s1: list[_Estimator]


def dump_model(model: PatientModel) -> bytes:
    arrays: dict[str, Any] = {}
    by_r = [_describe(each, f"by_r.{i}", arrays) for i, each in enumerate(model.by_r)]
    by_s1 = [_describe(each, f"by_s1.{i}", arrays) for i, each in enumerate(model.by_s1)]
    header = _Header(FORMAT, VERSION, model.method, model.channels, model.stages, by_r, by_s1)
    out = io.BytesIO()
    np.savez_compressed(out, s1mon_model=np.frombuffer(msgspec.json.encode(header), np.uint8), **arrays)
    return out.getvalue()


def looks_like_model(start: bytes) -> bool:
    """By its first 64 bytes, which name the archive's first member; the rest may be damaged."""
    return start.startswith(b"PK") and b"s1mon_model.npy" in start


def parse_model(data: bytes) -> PatientModel:
    try:
        return _parse(data)
    except ModelFileError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, LookupError, TypeError, ValueError) as e:
        raise ModelFileError("is damaged or is not a patient model; restore a copy or calibrate again") from e


def _parse(data: bytes) -> PatientModel:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES or archive.testzip():
            raise ValueError("too large, or a checksum is wrong")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        text = arrays["s1mon_model"].tobytes()
        signature = msgspec.json.decode(text, type=_Signature)
        if signature.format != FORMAT:
            raise ValueError("another format")
        if signature.version > VERSION:
            raise ModelFileError(f"has model format {signature.version} and this s1mon reads {VERSION}; upgrade s1mon")
        header = msgspec.json.decode(text, type=_Header)
        by_r = tuple(_rebuild(each, f"by_r.{i}", arrays) for i, each in enumerate(header.by_r))
        by_s1 = tuple(_rebuild(each, f"by_s1.{i}", arrays) for i, each in enumerate(header.by_s1))
    model = PatientModel(header.method, header.channels, header.stages, by_r, by_s1)
    _try_out(model)
    return model


def _describe(estimator: BaseEstimator, path: str, arrays: dict[str, Any]) -> _Estimator:
    described = _Estimator(type(estimator).__name__, estimator.get_params(deep=False), [], {})
    for name, value in vars(estimator).items():
        if not name.endswith("_"):
            continue
        if isinstance(value, BaseEstimator):
            described.parts[name] = _describe(value, f"{path}.{name}", arrays)
        else:
            described.arrays.append(name)
            arrays[f"{path}.{name}"] = value
    return described


def _rebuild(described: _Estimator, path: str, arrays: Any) -> Any:
    estimator = _ESTIMATORS[described.kind](**described.settings)
    learned = {name: arrays[f"{path}.{name}"] for name in described.arrays}
    learned |= {name: _rebuild(part, f"{path}.{name}", arrays) for name, part in described.parts.items()}
    for name, value in learned.items():
        if name.startswith("_") or not name.endswith("_"):
            raise ValueError(f"{name} is not a learned attribute")
        setattr(estimator, name, value)
    return estimator


def _try_out(model: PatientModel) -> None:
    """Parts that do not fit each other fail here, and not at the bed."""
    cuts = np.tile(np.sin(np.arange(*CUT_MS, dtype=np.float32) / 4), (len(model.channels), 1))
    try:
        verdicts = [model.classify(Cuts(r, cuts), np.ones(len(cuts), bool)) for r in (cuts, None)]
    except AttributeError as error:
        raise ValueError("a learned array is missing") from error
    if not all(np.isfinite(verdict.confidence) for verdict in verdicts):
        raise ValueError("a learned array is not finite")
