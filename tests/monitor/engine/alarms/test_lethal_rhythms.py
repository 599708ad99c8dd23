"""Lethal rhythms through the engine, on a simulated patient. These show the plumbing, and not the accuracy."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import signal

from models.detectors.tachyarrhythmia import shipped_network
from monitor.engine.alarms.board import AlarmBoard
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat
from monitor.messages.events import Alarm, Notice
from monitor.offline.gather import Request, gather
from monitor.offline.run import run_offline
from monitor.offline.slim_beats import SlimBeats
from monitor.report.study import study
from monitor.sources.options import SourceOptions
from monitor.sources.simulator.patient import ECG_RATE_HZ, SOUND_RATE_HZ, simulate, true_beats
from monitor.viewers.state import BedState
from tests.dsp.ecg.synthetic import WIDE, ecg, fibrillation
from tests.support import only, samples_of, steady, with_samples
from tools.evaluation.lethal_rhythms import monitored
from tools.evaluation.rhythm_records import read_records

PROTOCOL = steady(0, 50)
SOURCE = simulate(PROTOCOL, seed=3)
R_S = np.array([beat.r_s for beat in true_beats(PROTOCOL, 3)])
START_S, END_S = R_S[R_S > 15][0] + 0.55, R_S[R_S > 35][0] - 0.25
VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
LENGTH_S = END_S - START_S
WAVES = fibrillation(LENGTH_S, ECG_RATE_HZ)


def hush(fs):
    return np.random.default_rng(0).normal(0, 0.006, round(LENGTH_S * fs))


def patient(lead, sound=None, fs=ECG_RATE_HZ, gain=1.0):
    """The patient with these signals from `START_S` on. Without `sound` there is no microphone."""
    samples = samples_of(SOURCE)
    for own, new, rate_hz in zip(samples, (lead, sound), (ECG_RATE_HZ, SOUND_RATE_HZ), strict=True):
        if new is not None:
            own[round(START_S * rate_hz) :][: len(new)] = new
    samples[0] = gain * signal.resample_poly(samples[0], fs, round(ECG_RATE_HZ))
    channels = (replace(SOURCE.stream.channels[0], rate_hz=float(fs)), SOURCE.stream.channels[1])
    count = 1 if sound is None else 2
    return with_samples(SOURCE.described(channels=channels[:count]), samples[:count])


def events_of(source, block_s=60.0, **options):
    return list(run_offline(Engine(**options), [source], block_s))


def raised(events):
    return {alarm.name: alarm for alarm in reversed(only(Alarm, events)) if alarm.active}


def beats_between(events, from_s, to_s):
    return [beat for beat in only(Beat, events) if from_s < beat.time_s < to_s]


def run_of(count, bpm):
    """Wide beats, and then nothing up to the patient's next beat."""
    beats_s = 0.08 + np.arange(count) * 60 / bpm
    length_s = R_S[START_S + beats_s[-1] + 0.7 < R_S][0] - 0.25 - START_S
    return ecg(beats_s, length_s, ECG_RATE_HZ, WIDE, t_mv=0.35, p_mv=0, rr_s=1.3 * 60 / bpm)


@pytest.mark.parametrize(("fs", "gain"), [(500, 1.0), (128, -1e-3), (2000, 4000.0)])
def test_fibrillation_alarms_at_any_rate_gain_and_polarity_and_gives_no_beats(fs, gain):
    events = events_of(patient(WAVES, fs=fs, gain=gain))
    alarms = raised(events)
    assert set(alarms) - {VT} == {VF}
    assert START_S < alarms[VF].time_s < START_S + 7 and alarms[VF].priority == "high"
    assert not beats_between(events, START_S + 4, END_S)
    assert not any({alarm.name: alarm.active for alarm in only(Alarm, events)}.values())
    after = beats_between(events, END_S, 50)
    assert after[0].time_s < END_S + 6 and after[0].hr_bpm is None and after[-1].hr_bpm


def test_neither_the_screen_nor_the_report_has_a_rate_from_fibrillation():
    state, board, shown = BedState("bed"), AlarmBoard(120), []
    for event in events_of(patient(WAVES), 0.2, traces=True):
        state.take(event)
        if isinstance(event, Alarm):
            board.post(event, 0)
            state.take(board.report(event.time_s))
        shown.append((VF in board.active, state.heart_rate_bpm))
    assert {rate for alarming, rate in shown if alarming} == {None}
    assert shown[-1][1] and VF in {each.alarm.name for each in state.alarms.shown}
    results = gather(Request(SourceOptions()), [patient(WAVES)], slim=(slim := SlimBeats()))
    times_s = study(results, slim.table()).beats.time_s
    assert len(times_s) > 20 and not times_s.between(START_S, END_S).any()


def test_an_alarm_that_outlasts_its_stream_ends_only_if_the_rhythm_has():
    ends_in_it = with_samples(source := patient(WAVES), [samples_of(source)[0][: round(30 * ECG_RATE_HZ)]])
    for following, expected in ((with_samples(source, [WAVES]), [True]), (patient(None), [True, False])):
        alarms = only(Alarm, run_offline(Engine(), [ends_in_it, following]))
        assert [alarm.active for alarm in alarms if alarm.name == VF] == expected


def test_an_analysis_without_alarms_says_why_the_beats_stop():
    events = events_of(patient(WAVES), alarms=False)
    assert not beats_between(events, START_S + 4, END_S)
    assert any("fibrillation" in notice.text and notice.warning for notice in only(Notice, events))


@pytest.mark.parametrize(
    ("count", "bpm", "expected"), [(6, 160, True), (40, 140, True), (3, 160, False), (9, 70, False)]
)
def test_a_tachycardia_is_five_ventricular_beats_over_100_bpm(count, bpm, expected):
    events = events_of(patient(run_of(count, bpm)))
    assert set(raised(events)) == ({VT} if expected else set())
    if count == 40:
        assert raised(events)[VT].time_s < START_S + 4
        assert {(beat.rhythm, round(beat.hr_bpm, -1)) for beat in beats_between(events, 21, 30)} == {(VT, bpm)}


def test_heart_sounds_that_go_on_as_before_show_fibrillation_to_be_an_artefact():
    assert set(raised(events_of(patient(WAVES, np.empty(0))))) - {"lead_off", "poor_sound"} == {"ecg_artefact"}
    assert raised(events_of(patient(WAVES, hush(SOUND_RATE_HZ))))[VF].time_s < START_S + 7


@pytest.mark.parametrize("sound", [np.empty(0), hush(SOUND_RATE_HZ), None])
def test_the_block_size_changes_no_alarm_and_no_beat(sound):
    whole, cut = (events_of(patient(WAVES, sound), block_s) for block_s in (60.0, 0.037))
    assert only(Beat, whole) == only(Beat, cut)
    assert set(only(Alarm, whole)) == set(only(Alarm, cut))


def test_the_flutter_of_a_real_record_alarms(data):
    """The shipped weights have seen this record, so this guards them and does not score them."""
    (record,) = (each for each in read_records("mitdb") if each.name == "207")
    outcome = monitored(record, shipped_network())
    longest = max(record.episodes, key=lambda each: each.end_s - each.start_s)
    assert outcome.first_s([VF], longest.start_s, longest.start_s + 10) is not None
    assert np.sum((outcome.rated_s > longest.start_s + 5) & (outcome.rated_s < longest.end_s)) < 10


@pytest.mark.parametrize(("width_s", "height_mv"), [(0.002, 8.0), (0.004, -3.0), (0.008, 1.5)])
def test_pacing_spikes_alone_are_an_asystole(width_s, height_mv):
    lead = hush(ECG_RATE_HZ)
    lead[(np.arange(len(lead)) + 1) % round(0.85 * ECG_RATE_HZ) >= round((0.85 - width_s) * ECG_RATE_HZ)] += height_mv
    assert_one_asystole(events_of(patient(lead)))


def test_a_faint_knock_once_a_second_does_not_hide_an_asystole():
    sound, heart = hush(SOUND_RATE_HZ) / 10, samples_of(SOURCE)[1]
    cycle = heart[round((R_S[5] - 0.1) * SOUND_RATE_HZ) :][: round(0.6 * SOUND_RATE_HZ)]
    for at_s in np.arange(0.3, LENGTH_S - 1):  # no knock is harder to tell from a heart than its own sound
        sound[round(at_s * SOUND_RATE_HZ) :][: len(cycle)] += 0.15 * cycle
    assert_one_asystole(events_of(patient(hush(ECG_RATE_HZ), sound)))


def assert_one_asystole(events):
    on, off = (alarm for alarm in only(Alarm, events) if alarm.name == "asystole")
    assert on.time_s < START_S + 4.5 and off.time_s > END_S
    assert not beats_between(events, START_S, END_S)


@pytest.mark.parametrize("block_s", [3.1, 9.0])
def test_passing_over_calm_stretches_changes_no_alarm_and_no_beat(block_s):
    live, offline = (events_of(patient(WAVES), length_s) for length_s in (0.2, block_s))
    assert VF in raised(live)
    assert (only(Alarm, offline), only(Beat, offline)) == (only(Alarm, live), only(Beat, live))
