import tempfile

import pytest

from monitor.wire.address import Bed


@pytest.fixture
def runtime(monkeypatch):
    """A socket folder of the test's own, with a path short enough for a socket."""
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("XDG_RUNTIME_DIR", folder)
        yield folder


@pytest.fixture
def bed(runtime):
    return Bed("test")
