"""Beats while the lead of an ECG is flat or missing, through the whole engine."""

import numpy as np
import pytest

from monitor.engine.beats.lead_loss import LeadLoss
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat, Systole
from monitor.messages.events import Alarm
from monitor.messages.stream import TICK_S, Block
from monitor.offline.run import run_offline
from monitor.sources.simulator.patient import ECG_RATE_HZ, SOUND_RATE_HZ, simulate, true_beats
from tests.support import beats_of, only, samples_of, steady, with_samples
from tools.evaluation.quick_beats import timed_beats
from tools.evaluation.scoring import score_events

PROTOCOL = steady(0.5, 40)
SOURCE = simulate(PROTOCOL, seed=3)
TRUE_S = [beat.s1_s for beat in true_beats(PROTOCOL, 3) if 1 < beat.s1_s < 39]
CYCLE_S = np.arange(0, 0.65, 0.05).round(2)


def lost(*spans_s, value=0.0, sound_gain_from=(40, 1)):
    ecg, sound = samples_of(SOURCE)
    for from_s, until_s in spans_s:
        ecg[round(from_s * ECG_RATE_HZ) : round(until_s * ECG_RATE_HZ)] = value
    sound[sound_gain_from[0] * SOUND_RATE_HZ :] *= sound_gain_from[1]
    return with_samples(SOURCE, [ecg, sound])


def use_decoder_alone(monkeypatch):
    monkeypatch.setattr(LeadLoss, "pass_waves", lambda _, *given: given)


def delays_s(source, from_s, until_s):
    return np.array(
        [at_s - each.time_s for at_s, each in timed_beats(source, TICK_S) if from_s < each.time_s < until_s]
    )


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("from_s", [0, 8])
def test_beats_come_quickly_once_the_lead_has_been_lost_a_while(from_s, value):
    source = lost((from_s, 30), value=value)
    assert delays_s(source, from_s + 6, 29.5).max() < 0.4
    assert delays_s(source, 34, 39).max() < 0.3


def test_a_noisy_lead_waits_for_the_decoder():
    noise = np.random.default_rng(0).normal(0, 0.01, 22 * ECG_RATE_HZ)
    assert delays_s(lost((8, 30), value=noise), 14, 28).min() > 1.3


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("shift_s", CYCLE_S)
def test_no_beat_is_doubled_or_lost_wherever_in_the_cycle_the_lead_goes_and_returns(shift_s, value):
    beats = beats_of(lost((8 + shift_s, 20 + shift_s), value=value))
    assert [beat.s1_s for beat in beats if 1 < (beat.s1_s or beat.time_s) < 39] == pytest.approx(TRUE_S, abs=0.012)


@pytest.mark.parametrize("shift_s", CYCLE_S)
def test_the_jolt_from_a_rail_costs_no_more_beats_than_with_the_decoder_alone(shift_s, monkeypatch):
    def errors():
        score = score_events(np.array(TRUE_S), np.array([beat.s1_s or beat.time_s for beat in beats_of(source)]), 0.05)
        return np.array((score.missed, score.false))

    source = lost((0, 20 + shift_s), value=4.0)
    early = errors()
    use_decoder_alone(monkeypatch)
    assert np.all(early <= errors())


def test_a_sound_far_fainter_than_the_hearts_is_not_given_early():
    assert not len(delays_s(lost((8, 40), sound_gain_from=(20, 0.1)), 20.1, 40))


@pytest.mark.parametrize("from_s", [8, 20])
def test_the_alarms_for_an_arrest_are_those_of_the_decoder_alone(from_s, monkeypatch):
    source = lost((from_s, 40), sound_gain_from=(20, 0.001))
    alarms = only(Alarm, run_offline(Engine(), [source]))
    assert {alarm.name for alarm in alarms} == ({"asystole", "lead_off"} if from_s == 20 else {"no_beats", "lead_off"})
    use_decoder_alone(monkeypatch)
    assert only(Alarm, run_offline(Engine(), [source])) == alarms


@pytest.mark.parametrize(("longest_s", "ecg_lag_s"), [(0.03, 0), (0.5, 0), (9, 0), (0.2, 3), (0.2, -3)])
def test_neither_the_blocks_nor_a_lagging_channel_change_a_beat(longest_s, ecg_lag_s):
    source = lost((3, 12.3), (12.9, 15.3), (15.5, 24), (29, 40))
    signals, engine, first = samples_of(source), Engine(), (0, 0)
    events = engine.start(source.stream)
    ends_s = np.cumsum(np.random.default_rng(0).uniform(0, longest_s, 4000))
    for end_s in (*ends_s[ends_s < 43], 43):
        wanted = (end_s - ecg_lag_s) * ECG_RATE_HZ, end_s * SOUND_RATE_HZ
        stops = tuple(min(max(round(count), 0), len(each)) for count, each in zip(wanted, signals, strict=True))
        samples = tuple(each[start:stop] for each, start, stop in zip(signals, first, stops, strict=True))
        events, first = events + engine.push(Block(source.stream.stream, first, samples)), stops
    assert only(Beat | Systole, events + engine.finish()) == only(Beat | Systole, run_offline(Engine(), [source]))
