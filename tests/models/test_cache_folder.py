"""A copy of the packages is run where some folders cannot be written. A file in a folder's place stops root too."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KERNEL = "import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n"


@pytest.fixture
def run(tmp_path):
    for name in (
        "models/__init__.py",
        "models/cache_folder.py",
        "models/kernel_cache.py",
        "models/lazy.py",
        "dsp/__init__.py",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "dsp/kernel.py").write_text(KERNEL)
    (tmp_path / "dsp/__pycache__").touch()
    (tmp_path / "tmp").mkdir()

    def run(code):
        folders = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=folders, text=True).split()

    return run


def test_nothing_is_changed_or_made_where_the_users_cache_will_do(run, tmp_path):
    assert not {"NUMBA_CACHE_DIR", "MPLCONFIGDIR"} & set(run("import models, os; print(*os.environ)"))
    assert not any((tmp_path / "tmp").iterdir()) and not (tmp_path / "home").exists()


def test_without_a_home_a_private_temporary_folder_is_used_even_if_numba_came_first(run, tmp_path):
    (tmp_path / "home").touch()
    spare = tmp_path / f"tmp/s1mon-cache-{os.getuid()}"
    said = run("import numba, models, dsp.kernel, os; print(dsp.kernel.one(), os.environ['MPLCONFIGDIR'])")
    assert said == ["1", str(spare / "matplotlib")]
    assert list(spare.rglob("kernel.one*.nbi")) and spare.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_is_not_used_and_kernels_still_run(run, tmp_path):
    (tmp_path / "home").touch()
    (spare := tmp_path / f"tmp/s1mon-cache-{os.getuid()}").mkdir()
    spare.chmod(0o777)
    assert run("import models, dsp.kernel; print(dsp.kernel.one())") == ["1"]
    assert not any(spare.iterdir())


DAMAGE = """
import importlib, pathlib, models, dsp.kernel

def from_cache():
    one = importlib.reload(dsp.kernel).one
    assert one() == 1
    return bool(one.stats.cache_hits)

def flipped(path):
    data = bytearray(path.read_bytes())
    data[data.index(b"ELF") + 80 if path.suffix == ".nbc" else -30] ^= 0xFF
    path.write_bytes(data)

def irreplaceable(path):
    path.unlink(missing_ok=True)
    path.mkdir()

from_cache()
files = [next(pathlib.Path("home").rglob(pattern)) for pattern in ("*.nbc", "*.nbi")]
for damage in (lambda path: path.write_bytes(b""), lambda path: path.write_bytes(path.read_bytes()[:99]), flipped):
    for path in files:
        damage(path)
        print(from_cache(), from_cache())
irreplaceable(files[0])
print(from_cache(), from_cache())
irreplaceable(files[1])
next(pathlib.Path("tmp").iterdir()).chmod(0o777)
print(from_cache(), bool(models.cache_folder.unsaved))
"""


def test_an_empty_cut_corrupt_or_unwritable_file_costs_one_compilation(run):
    assert run(DAMAGE) == ["False", "True"] * 8


def test_loading_a_kernel_leaves_out_what_only_compiling_needs(run):
    code = "import sys, models, dsp.kernel; print(dsp.kernel.one(), 'numba.np.arraymath' in sys.modules)"
    assert [run(code), run(code)] == [["1", "True"], ["1", "False"]]
