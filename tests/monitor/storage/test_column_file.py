import tempfile

import numpy as np
import pandas as pd
import pytest

from monitor.storage.column_file import ColumnFile
from monitor.support.errors import InputError


@pytest.mark.parametrize("rows", [[2, 0], [True, False, True], [False] * 3])
def test_columns_come_back_as_they_were_set_also_after_rows_were_dropped(rows):
    whole = pd.DataFrame(
        {"flag": [True, False, True], "time_s": [0.5, np.nan, 2.0], "text": pd.Categorical(["b", "", "a"])}
    )
    table = ColumnFile()
    table["flag"] = ~whole.flag
    earlier = table.frame()
    for name in whole:
        table[name] = whole[name]
    pd.testing.assert_frame_equal(table.frame(), whole)
    table.keep(np.array(rows))
    pd.testing.assert_frame_equal(table.frame(), whole.iloc[rows].reset_index(drop=True))
    assert earlier.flag.tolist() == [False, True, False]


def test_a_temporary_folder_that_cannot_be_written_is_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"a temporary file cannot be written .* set TMPDIR"):
        ColumnFile()
