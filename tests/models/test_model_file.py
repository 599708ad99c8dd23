import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.model_file import ModelFileError, dump_model, parse_model
from monitor.sources.simulator import simulate
from tests.support import beats_of, calibrated, steady


def rewritten(change):
    with np.load(io.BytesIO(dump_model(calibrated()))) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["s1mon_model"].tobytes())
    change(header, arrays)
    arrays["s1mon_model"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    out = io.BytesIO()
    np.savez(out, **arrays)
    return out.getvalue()


def test_a_saved_model_labels_as_before():
    source = simulate(steady(0.7, 20), seed=5)
    assert beats_of(source, parse_model(dump_model(calibrated()))) == beats_of(source, calibrated())


@given(share=st.floats(0, 0.999))
def test_a_truncated_file_is_refused(share):
    data = dump_model(calibrated())
    with pytest.raises(ModelFileError, match="damaged"):
        parse_model(data[: int(share * len(data))])


@given(share=st.floats(0, 0.999))
def test_a_changed_byte_is_refused_or_harmless(share):
    data = bytearray(dump_model(calibrated()))
    data[int(share * len(data))] ^= 0x55
    try:
        model = parse_model(bytes(data))
    except ModelFileError:
        return
    assert dump_model(model) == dump_model(parse_model(dump_model(calibrated())))


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(ModelFileError, match="upgrade s1mon"):
        parse_model(rewritten(lambda header, _: header.update(version=99)))


@pytest.mark.parametrize(
    "change",
    [
        lambda header, _: header["stages"].pop(),
        lambda header, _: header["channels"].append("more"),
        lambda header, _: header["by_r"][0].update(kind="Popen"),
        lambda _, arrays: arrays.popitem(),
        lambda _, arrays: arrays.update({name: np.array([print]) for name in arrays}),
    ],
)
def test_parts_that_do_not_fit_are_refused(change):
    with pytest.raises(ModelFileError, match="damaged"):
        parse_model(rewritten(change))
