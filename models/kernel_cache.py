"""numba's cache of compiled kernels, made so that no state of its files can stop a start.

numba raises on a file that is empty, cut or unwritable, and runs one whose machine code is corrupt. Here a damaged
entry is compiled again and replaced, and one that cannot be replaced is kept in the spare folder. Other packages'
functions keep numba's own cache.
"""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from models.cache_folder import spare_folder, unsaved

_PACKAGES = ("dsp", "models")
_MARK = b"s1mon-crc"  # then the length and the CRC-32 of what precedes it; numba ignores what follows its own data


def guard_caches(dispatcher: Any) -> None:
    """Gives this cache to each of our kernels that is defined from now on. `dispatcher` is numba's class."""
    usual = dispatcher.enable_caching

    def enable_caching(self: Any) -> None:
        if str(self.py_func.__module__).partition(".")[0] not in _PACKAGES:
            usual(self)
            return
        try:
            self._cache = _KernelCache(self.py_func)
        except (OSError, RuntimeError):  # numba has found no folder, so each process compiles for itself
            unsaved.add("no folder can be written")

    dispatcher.enable_caching = enable_caching


class _CheckedFiles(IndexDataCacheFile):
    """One kernel's index and data files, each with a checksum. A damaged file counts as absent."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            return super().load(key)
        return None

    def save(self, key: Any, data: Any) -> None:
        try:
            super().save(key, data)
        except OSError:
            # The index is written first, and must not point to the data of an older source.
            with suppress(OSError):
                Path(self._index_path).unlink()
            raise

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            _verify(self._index_path)
            return dict(super()._load_index())
        return {}

    def _load_data(self, name: str) -> Any:
        _verify(self._data_path(name))
        return super()._load_data(name)

    def _dump(self, obj: Any) -> bytes:
        data = super()._dump(obj)
        return data + _MARK + len(data).to_bytes(4) + zlib.crc32(data).to_bytes(4)


def _verify(path: str) -> None:
    data, mark, numbers = Path(path).read_bytes().rpartition(_MARK)
    if mark and zlib.crc32(data[-int.from_bytes(numbers[:4]) :]).to_bytes(4) != numbers[4:]:
        raise ValueError(f"{path} is damaged")


class _FilesWithSpare:
    """One kernel's files in their usual folder, or else in the spare one."""

    def __init__(self, folder: str, name: str, source_stamp: Any) -> None:
        self._folder, self._name, self._source_stamp = folder, name, source_stamp
        self._usual = _CheckedFiles(folder, name, source_stamp)
        self.flush = self._usual.flush

    def load(self, key: Any) -> Any:
        return self._usual.load(key) or ((spare := self._spare(make=False)) and spare.load(key))

    def save(self, key: Any, data: Any) -> None:
        try:
            self._usual.save(key, data)
        except OSError:
            if not (spare := self._spare(make=True)):
                raise
            spare.save(key, data)

    def _spare(self, make: bool) -> _CheckedFiles | None:
        if not (parent := spare_folder(make)):
            return None
        folder = parent / f"kernels-{zlib.crc32(bytes(Path(self._folder))):08x}"
        if make:
            folder.mkdir(exist_ok=True)
        return _CheckedFiles(str(folder), self._name, self._source_stamp)


class _KernelCache(FunctionCache):
    def __init__(self, py_func: Any) -> None:
        super().__init__(py_func)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FilesWithSpare(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it needs to compile, a third of a start. Loading needs only its runtime."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            unsaved.add(f"{self._cache_path}: {error.strerror}")
