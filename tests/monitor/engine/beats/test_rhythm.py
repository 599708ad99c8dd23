"""Ventricular beats and atrial fibrillation, from the samples to the table, the alarm, the screen and the files."""

from functools import cache

import numpy as np
import pytest
import wfdb

from dsp.ecg.ectopy import NETWORK, BeatClassifier
from monitor.engine.beats import rhythm
from monitor.engine.engine import Engine
from monitor.export.wfdb_record import write_wfdb
from monitor.messages.beats import Beat
from monitor.messages.events import Alarm
from monitor.messages.stream import Channel, Role, StageSpan, Stream
from monitor.offline.gather import Request, gather
from monitor.offline.run import run_offline
from monitor.sources.options import SourceOptions
from monitor.sources.simulator.patient import simulate, true_beats
from monitor.sources.source import Source
from monitor.storage.limits import read_limits
from monitor.viewers.terminal import numbers, trends
from tests import support
from tests.dsp.ecg.arrhythmias import FS, atrial_fibrillation, pattern, sinus_arrhythmia
from tests.dsp.ecg.synthetic import WIDE, detect, ecg
from tests.monitor.report.pages import page_of
from tests.monitor.viewers.terminal.test_dashboard import drawn, state_of
from tests.support import REST, beats_of, calibrated, only, samples_of, steady, with_samples, without_ecg

LETTERS = "N" * 12 + "VNNNVVNNNVVVNNNN"
SAMPLES = np.r_[pattern(LETTERS), atrial_fibrillation(80), sinus_arrhythmia(50)].astype(np.float32)
SOURCE = Source(
    Stream("id", "ecg", "replay", (Channel(Role.ECG, FS, "ECG"),), len(SAMPLES) / FS), lambda: [iter([SAMPLES])]
)


@cache
def events(limits=(), block_s=60.0):
    return list(run_offline(Engine(limits=dict(limits)), [SOURCE], block_s))


def af_alarms(limits=()):
    return [each for each in only(Alarm, events(limits)) if each.name == "atrial_fibrillation"]


def test_ventricular_beats_are_counted_for_a_minute():
    beats = only(Beat, events())
    ventricular_s = np.array([beat.time_s for beat in beats if beat.beat_type == "ventricular"])
    assert "".join("V" if beat.beat_type == "ventricular" else "N" for beat in beats).rstrip("N") == LETTERS.rstrip("N")
    for beat in beats:
        assert beat.ventricular_per_min == ((beat.time_s - 60 < ventricular_s) & (ventricular_s <= beat.time_s)).sum()


@pytest.mark.parametrize(
    ("logit", "wanted"), [(0.5, ("ventricular", True)), (-0.5, ("other", True)), (-1.5, ("other", False))]
)
def test_a_doubtful_beat_is_not_named_ventricular_but_counts_towards_a_run(monkeypatch, logit, wanted):
    network = np.zeros(1, NETWORK)
    network["bias3"] = logit
    monkeypatch.setattr(rhythm, "beat_classifier", lambda: BeatClassifier(network))
    typed = rhythm.RhythmAnalyzer().push(detect(pattern("N" * 8)).beats)
    assert {(each.beat_type, each.maybe_ventricular) for each in typed} == {wanted}


def test_the_block_size_changes_nothing():
    assert only(Beat, events(block_s=0.13)) == only(Beat, events())


def test_the_alarm_begins_and_ends_with_the_rhythm():
    in_af = [beat.time_s for beat in only(Beat, events()) if beat.rhythm == "atrial_fibrillation"]
    began, ended = af_alarms()
    assert (began.active, began.priority, began.time_s) == (True, "medium", in_af[0])
    assert not ended.active and 0 < ended.time_s - in_af[-1] < 1.5
    later, _ = af_alarms((("atrial_fibrillation.delay_s", 20),))
    assert later.time_s == pytest.approx(began.time_s + 20, abs=1.5)


@pytest.mark.parametrize("off", ["false", "False", "off", '"no"', "0"])
def test_the_alarm_can_be_turned_off_while_the_rhythm_is_still_named(tmp_path, off):
    (tmp_path / "a.toml").write_text(f"[atrial_fibrillation]\nenabled = {off}\n")
    limits = tuple(read_limits(str(tmp_path / "a.toml")).items())
    assert not af_alarms(limits) and only(Beat, events(limits)) == only(Beat, events())


def test_a_stethoscope_alone_says_nothing_of_the_rhythm():
    found = list(run_offline(Engine(), [without_ecg(simulate(steady(0, 20)))]))
    assert {(b.beat_type, b.ventricular_per_min, b.rhythm) for b in only(Beat, found)} == {(None, None, None)}
    assert "rhythm needs an ECG" in drawn(numbers.heart_rate, state_of(found), 23)


def test_a_ventricular_beat_that_is_not_early_is_neither_learned_nor_followed():
    source, truth = simulate(steady(0, 30)), list(true_beats(steady(0, 30)))
    lead, sound = samples_of(source)
    for number, delay_s in ((8, -0.2), (14, -0.2), (20, 0.06)):  # the early ones make the shape known
        r_s = truth[number].r_s
        at = slice(round((r_s - 0.3) * FS), round((r_s + 0.5) * FS))
        lead[at] = ecg([r_s + delay_s], 30, qrs=WIDE, p_mv=0, t_mv=0.5)[at]
    sound[4 * at.start : 4 * at.stop] = samples_of(simulate(steady(1, 30)))[1][500 : 500 + 4 * (at.stop - at.start)]
    source = with_samples(source, [lead, sound])
    before, odd, after = beats_of(source, calibrated())[19:22]
    assert (odd.beat_type, odd.quality) == ("ventricular", "ventricular")
    assert after.contractility == pytest.approx(before.contractility, abs=0.1)
    before, odd = beats_of(source.described(marks=(StageSpan(0, 30, REST),)))[19:21]
    assert (before.learned_as, odd.learned_as) == ("rest", None)


def test_the_screen_shows_both():
    until = next(
        i for i, each in enumerate(events()) if isinstance(each, Beat) and each.rhythm == "atrial_fibrillation"
    )
    state = state_of(events()[: until + 1])
    assert drawn(numbers.heart_rate, state, 23).endswith(" ATRIAL FIB     V 6/min")
    assert "VVV" in drawn(trends.strip, state, 120)


def test_a_wfdb_export_has_both(tmp_path):
    (part,) = gather(Request(SourceOptions(())), [SOURCE]).parts
    write_wfdb(part, tmp_path / "r.hea")
    assert "".join(wfdb.rdann(str(tmp_path / "r"), "atr").symbol).startswith(LETTERS)
    notes = wfdb.rdann(str(tmp_path / "r"), "evt").aux_note
    assert sum(note.startswith("Rhythm: atrial fibrillation for ") for note in notes) == 1


def test_the_report_has_both(tmp_path):
    support.write_wfdb(tmp_path / "r.hea", SOURCE)
    page = page_of(tmp_path, tmp_path / "r.hea")
    assert "up to 6 a minute: 1 single, 1 couplet, 1 run of 3 beats at 133 bpm" in page.first
    assert "Atrial fibrillation alarm at" in page.first
    assert {"Alarm: atrial fibrillation", "Run of 3 ventricular beats"} <= set(page.strips)
    assert "atrial fibrillation" in page.pictures["Ventricular beats and rhythm over time"]
