from datetime import datetime, timedelta

import numpy as np
import pytest

from monitor.sources import track
from monitor.support.errors import InputError


@pytest.fixture(autouse=True)
def _several_pieces(monkeypatch):
    monkeypatch.setattr(track, "PIECE_SAMPLES", 12_000)


def wave(times_s):
    return np.sin(2 * np.pi * 7 * times_s)


def save(path, header, *columns, form="%.6f"):
    np.savetxt(path, np.column_stack(columns), form, ",", header=header, comments="")
    return path


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 1000, 2048, 4000])
def test_rounded_times_leave_the_samples_as_they_are(tmp_path, expect, rate_hz):
    values = np.random.default_rng(0).integers(-999, 999, 5 * rate_hz)
    path = save(tmp_path / "a.csv", "time,ECG", np.arange(len(values)) / rate_hz, values, form=["%.3f", "%d"])
    expect(path, ("ecg", rate_hz, values))


@pytest.mark.parametrize("seed", range(4))
def test_uneven_times_are_put_on_a_grid(tmp_path, read, seed):
    random = np.random.default_rng(seed)
    steps = np.arange(3000) + np.r_[0, random.uniform(-0.4, 0.4, 2999) * (seed % 2)]
    times_s = steps[(random.random(3000) > 0.05 * (seed != 1)) | (steps == 0)] / 500
    ((_, rate_hz, samples),) = read(save(tmp_path / "a.csv", "t,ECG", 1000 * times_s, wave(times_s)))
    assert rate_hz == 500 and np.isnan(samples).mean() < 0.005
    assert np.nanmax(np.abs(samples - wave(np.arange(len(samples)) / 500))) < 0.02


@pytest.mark.parametrize("lost", [1, 10, 2000])
def test_a_hole_is_never_bridged(tmp_path, expect, capsys, lost):
    times_s = np.arange(5000) / 500
    kept, wanted = np.r_[:1000, 1000 + lost : 5000], wave(times_s)
    wanted[1000 : 1000 + lost] = np.nan
    expect(save(tmp_path / "a.csv", "time_s,ECG", times_s[kept], wanted[kept]), ("ecg", 500, wanted))
    assert f"a hole in its column time_s: {lost / 500:g} s" in capsys.readouterr().err


@pytest.mark.parametrize("start", ["2024-03-01 09:30:50", "2024-03-01 14:59:50", "2024-12-31 23:59:50"])
@pytest.mark.parametrize(
    ("form", "letters"), [("%H%M%S.%f", 10), ("%H%M%S%f", 9), ("%H%M%S", 6), ("%Y%m%d%H%M%S", 14)], ids=str
)
def test_a_time_of_day_without_colons_has_no_hole_at_the_minute(tmp_path, expect, capsys, start, form, letters):
    values = np.random.default_rng(0).integers(-999, 999, 80 * 250)
    times = (datetime.fromisoformat(start) + timedelta(milliseconds=4 * i) for i in range(len(values)))
    rows = [f"{time.strftime(form)[:letters]},{value}" for time, value in zip(times, values, strict=True)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,ECG", *rows]))
    expect(path, ("ecg", 250, values))
    assert "hole" not in capsys.readouterr().err


@pytest.mark.parametrize(("name", "hole_s"), [("time", (55, 105)), ("time_s", (60, 100))])
def test_a_real_hole_across_the_first_minute_stays_a_hole(tmp_path, expect, name, hole_s):
    times_s = np.arange(120 * 250) / 250
    kept = (times_s < hole_s[0]) | (times_s >= hole_s[1])
    path = save(tmp_path / "a.csv", f"{name},ECG", times_s[kept], wave(times_s[kept]))
    expect(path, ("ecg", 250, np.where(kept, wave(times_s), np.nan)))


def test_rows_that_share_a_time_stamp_follow_each_other(tmp_path, expect):
    times_s = np.arange(20_000) / 500
    path = save(tmp_path / "a.csv", "time_ms,ECG", np.arange(20_000) // 8 * 16, wave(times_s), form="%g")
    expect(path, ("ecg", 500, wave(times_s)), atol=1e-5)


def test_times_of_arrival_tell_the_rate_over_many_rows(tmp_path, expect):
    rows = np.arange(2000)
    path = save(tmp_path / "a.csv", "time_s,ECG", rows // 20 * 0.04 + rows % 20 * 2e-5, rows % 7)
    expect(path, ("ecg", 500, rows % 7))
    expect(path, ("ecg", 500, rows % 7), fs=500)


def test_a_time_that_could_be_two_units_needs_the_rate(tmp_path, read):
    path = save(tmp_path / "a.csv", "t,PCG", np.arange(500) / 40, np.arange(500) % 7)
    assert read(path, fs=40_000)[0][1] == 40_000
    path = save(path, "t,PCG", np.arange(26_000) / 25.6, np.ones(26_000))
    with pytest.raises(InputError, match=r"seconds, milliseconds or samples.*--fs"):
        read(path)


def test_a_files_own_rate_stands_and_that_is_said(tmp_path, read, capsys):
    assert read(save(tmp_path / "a.csv", "time_s,ECG", np.arange(99) / 250, np.ones(99)), fs=500)[0][1] == 250
    assert "own rate of 250 Hz; --fs 500" in capsys.readouterr().err


def test_two_files_are_aligned_by_their_times(tmp_path, read):
    ecg_s, sound_s = 100.2505 + np.arange(500) / 250, 100 + np.arange(3000) / 1000
    ecg = save(tmp_path / "e.csv", "time_s,II", ecg_s, wave(ecg_s))
    sound = save(tmp_path / "p.csv", "t (ms),pcg", 1000 * sound_s, wave(sound_s))
    for _, rate_hz, samples in read(f"{ecg}+{sound}"):
        assert np.nanmax(np.abs(samples - wave(100 + np.arange(len(samples)) / rate_hz))) < 0.04
    assert np.flatnonzero(np.isfinite(read(f"{ecg}+p.csv")[0][2]))[[0, -1]].tolist() == [63, 561]
    with pytest.raises(InputError, match="do not overlap"):
        read(f"{save(ecg, 'time_s,II', ecg_s - 100, ecg_s)}+{sound}")


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [1, 0, 3, 2]])
def test_each_channel_may_have_its_own_times(tmp_path, expect, order):
    ecg_s, sound_s = np.r_[np.arange(500) / 250, np.full(1500, np.nan)], np.arange(2000) / 1000
    names, columns = np.array(["t_ecg", "ecg", "t_pcg", "pcg"]), np.array([ecg_s, wave(ecg_s), sound_s, wave(sound_s)])
    path = save(tmp_path / "a.csv", ",".join(names[order]), *columns[order])
    path.write_text(path.read_text().replace("nan", ""))
    expect(path, ("ecg", 250, wave(ecg_s[:500])), ("pcg", 1000, wave(sound_s)))


@pytest.mark.parametrize("timed", [True, False])
def test_a_slower_channel_may_fill_only_some_rows(tmp_path, expect, timed):
    times_s = np.arange(2000) / 1000
    columns = times_s, np.where(np.arange(2000) % 4, np.nan, wave(times_s)), wave(times_s)
    path = save(tmp_path / "a.csv", "time_s,ECG,PCG" if timed else "ECG,PCG", *columns[not timed :])
    expect(path, ("ecg", 250, wave(times_s[::4])), ("pcg", 1000, wave(times_s)), fs=1000)


@pytest.mark.parametrize("record", ["3_10-21-32", "6_11-05-07"])
def test_senssmarttech_as_published(data, read, record):
    stem = data / "formats/senssmarttech" / record
    found = read(f"{stem}_ecg.csv+{stem}_pcg.csv", ecg="II")
    assert [each[1] for each in found] == [500, 1000]
    for (_, rate_hz, samples), (half, column) in zip(found, (("ecg", 2), ("pcg", 1)), strict=True):
        table = np.loadtxt(f"{stem}_{half}.csv", delimiter=",", skiprows=1)[:13_000]
        wanted = np.interp(np.arange(5, 12_900) * 1000 / rate_hz, table[:, 0], table[:, column])
        assert np.corrcoef(samples[5:12_900], wanted)[0, 1] > 0.999
        assert np.isnan(samples).sum() < 10
