"""From samples to heartbeats: runs the detectors, and hands each beat on as soon as its sound has been heard."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from dsp.ecg import RWaves
from dsp.ecg.spikes import SpikeJudge
from dsp.pcg.channel import RATE_HZ, SoundChannel
from dsp.pcg.segmentation.states import FRAME_SAMPLES, S1, STEP_FRAMES
from dsp.streaming.extremes import MinMaxDecimator
from models.detectors.quick_segmenter import QuickSegmenter
from models.detectors.r_waves import r_wave_detector
from models.detectors.segmenter import SoundSegmenter
from monitor.engine.beats.findings import (
    Detection,
    Fault,
    Finding,
    LeadStateChange,
    MeasuredBeat,
    MeasuredSystole,
    SoundStateChange,
    VentricularChange,
)
from monitor.engine.beats.lead_loss import MOST_AHEAD_MS, LeadLoss
from monitor.engine.beats.opening import Opening
from monitor.engine.beats.rhythm import RhythmAnalyzer
from monitor.engine.beats.sound_gate import SoundGate
from monitor.engine.beats.sounds import ChannelHistory, SoundAnalyzer
from monitor.engine.beats.times import ECG_QUALITIES, BeatTime, BeatTimeMerger
from monitor.engine.beats.ventricular import VentricularWatch
from monitor.messages.stream import Role, Stream

_STEP_MS = STEP_FRAMES * FRAME_SAMPLES  # the segmenter decides nothing between its steps
_SPAN_MS = 250  # in which a microphone is found live, flat or missing
_LONGEST_RUN_CYCLE_S = 0.7  # a longer one means that a tachycardia has ended, or that a beat of it was missed
_NO_SAMPLES = np.empty(0, np.float32)


class BeatFinder:
    """Runs the detectors on one unbroken stretch of a stream, which begins at `origin_s`."""

    def __init__(self, stream: Stream, origin_s: float) -> None:
        self._origin_s = origin_s
        self._ecg_at = next(iter(stream.indices(Role.ECG)), None)
        self._sounds = {i: SoundChannel(stream.channels[i].rate_hz) for i in stream.indices(Role.PCG)}
        self._ecg_hz = None if self._ecg_at is None else stream.channels[self._ecg_at].rate_hz
        self._ecg_samples = 0
        self._lag_ms = min((sound.lag_ms for sound in self._sounds.values()), default=0)
        self._detector = r_wave_detector(self._ecg_hz) if self._ecg_hz else None
        self._opening: Opening | None = None
        if self._detector and self._ecg_hz and self._sounds and stream.offset == "known":
            self._opening = Opening(self._detector, self._ecg_hz, next(iter(self._sounds.values())).fs)
        self._rhythm = RhythmAnalyzer()
        self._segmenter = None if not self._sounds else SoundSegmenter() if self._detector else QuickSegmenter()
        self._spikes = SpikeJudge(self._ecg_hz) if self._ecg_hz else None
        self._ventricular = VentricularWatch(self._ecg_hz) if self._ecg_hz else None
        self._left_out = False  # the last beat was, as a wave of fibrillation
        self._last_beat_s = -math.inf
        self._gate = SoundGate()
        self._loss: LeadLoss | None = None
        if self._detector and isinstance(self._segmenter, SoundSegmenter):
            self._loss = LeadLoss(self._detector, self._segmenter, self._gate)
        self._segmented_ms = 0
        self._sound_outline, self._sound_spans, self._sound_state = MinMaxDecimator(_SPAN_MS), 0, "good"
        places = [next(iter(stream.indices(role)), None) for role in (Role.PRESSURE, Role.REFERENCE)]
        self._slow_channels = {i: ChannelHistory(stream.channels[i].rate_hz) for i in places if i is not None}
        pressure, reference = (None if i is None else self._slow_channels[i] for i in places)
        sounds = list(self._sounds.values())
        self._analyzer = SoundAnalyzer(sounds, self._ecg_hz, pressure, reference, stream.offset, origin_s)
        self._times = BeatTimeMerger(has_ecg=self._detector is not None, has_sound=bool(self._sounds))
        self._next: BeatTime | None = None  # known, but its S1 has not been heard out
        self._open: tuple[BeatTime, MeasuredBeat] | None = None  # handed on, but its S2 is still to come

    def detect(self, samples: Sequence[np.ndarray]) -> list[Finding]:
        """Looks for R waves. The same samples must go to `measure_sounds`, though later or in other cuts if need be."""
        if self._ecg_at is None:
            return []
        if self._opening is None:
            return self._detect(samples[self._ecg_at])
        pieces = self._opening.pieces(samples[self._ecg_at], samples[next(iter(self._sounds))])
        found = [finding for piece in pieces for finding in self._detect(piece)]
        self._opening = None if self._opening.over else self._opening
        return found

    def is_due(self, position: Sequence[int]) -> bool:
        """Whether `measure_sounds` might give a beat, now that each channel has come to this sample of the stream."""
        if not self._sounds:
            return self._times.has_wave
        self._next = self._next or self._times.pop()
        if not (self._next or self._times.by_sound):
            return False
        arrived_s = min([position[i] / sound.fs for i, sound in self._sounds.items()]) - self._origin_s
        heard_ms = arrived_s * RATE_HZ - self._lag_ms  # at the most
        if self._next:
            return heard_ms >= self._analyzer.needed_ms(self._next)
        return heard_ms // _STEP_MS > self._segmented_ms // _STEP_MS

    def measure_sounds(self, samples: Sequence[np.ndarray]) -> list[Finding]:
        found: list[Finding] = []
        if self._ecg_at is not None:
            self._analyzer.push_ecg(samples[self._ecg_at])
        for i, sound in self._sounds.items():
            sound.push(samples[i])
        for i, history in self._slow_channels.items():
            history.push(samples[i])
        if self._segmenter:
            ecg_ms = self._ecg_samples / self._ecg_hz * RATE_HZ if self._ecg_hz else math.inf
            found += self._segment(ecg_ms + MOST_AHEAD_MS)
        segmented_s = self._segmented_ms / RATE_HZ if self._segmenter else math.inf
        if self._ecg_at is not None:
            found += self._follow_ventricles(samples[self._ecg_at], segmented_s)
        found += self._advance(ended=False)
        unfinished_s = self._unfinished_s()
        self._analyzer.forget_before(min(unfinished_s, segmented_s))
        if self._ventricular:
            self._ventricular.forget_before(unfinished_s)
        return found

    def finish(self) -> list[Finding]:
        found = self._detect(self._opening.rest()) if self._opening else []
        if self._detector and self._ecg_hz:
            found += self._add_waves(self._detector.finish(), math.inf)
            self._times.end_ecg(self._ecg_samples / self._ecg_hz)
        if self._segmenter:
            found += self._segment(math.inf)
            found += self._add_sounds(_NO_SAMPLES, self._segmenter.finish(), math.inf)
        return found + self._follow_ventricles(_NO_SAMPLES, math.inf) + self._advance(ended=True)

    @property
    def settled_s(self) -> float:
        """Nothing is still to come about a beat before this time."""
        return self._origin_s + self._unfinished_s()

    def _unfinished_s(self) -> float:
        beat_time = self._open[0] if self._open else self._next
        return beat_time.time_s if beat_time else self._times.settled_s

    def _detect(self, ecg: np.ndarray) -> list[Finding]:
        assert self._detector and self._spikes
        self._ecg_samples += len(ecg)
        self._spikes.push(ecg)
        return self._add_waves(self._detector.push(ecg), self._detector.settled_s)

    def _add_waves(self, waves: RWaves, settled_s: float) -> list[Finding]:
        if len(waves.beats) and self._spikes:
            spikes = self._spikes.are_spikes(waves.beats["time_s"], waves.beats["decided_s"])
            waves = waves._replace(beats=waves.beats[~spikes]) if spikes.any() else waves
        rhythms = self._rhythm.push(waves.beats)
        if self._loss and (self._loss.active or len(waves.states)):
            self._times.add_waves(*self._loss.pass_waves(waves, rhythms, settled_s))
        else:
            self._times.add_waves(waves, rhythms, settled_s)
        if not (len(waves.beats) or len(waves.states)):
            return []
        origin_s, beats = self._origin_s, waves.beats[["time_s", "decided_s"]].tolist()
        for (time_s, at_s), rhythm in zip(beats, rhythms, strict=True):
            if self._sounds:
                self._gate.add_wave(time_s, at_s)
            if self._ventricular:
                self._ventricular.add_wave(time_s, at_s, rhythm.maybe_ventricular)
        return [
            *(Detection(origin_s + time_s, origin_s + at_s, True) for time_s, at_s in beats),
            *(
                LeadStateChange(origin_s + time_s, origin_s + at_s, ECG_QUALITIES[state])
                for time_s, at_s, state in waves.states.tolist()
            ),
        ]

    def _segment(self, until_ms: float) -> list[Finding]:
        assert self._segmenter
        band = next(iter(self._sounds.values())).band
        fresh = band.read(self._segmented_ms, max(int(min(band.end, until_ms)), self._segmented_ms))
        found: list[Finding] = []
        for piece in self._loss.steps(fresh, self._segmented_ms) if self._loss and self._loss.active else (fresh,):
            self._segmented_ms += len(piece)
            found += self._add_sounds(piece, self._segmenter.push(piece), self._segmenter.settled_s)
        return found + self._follow_sound(fresh)

    def _add_sounds(self, band: np.ndarray, sounds: np.ndarray, settled_s: float) -> list[Finding]:
        sounds = self._gate.push(band, sounds, settled_s)
        if self._loss and self._loss.active:
            self._times.add_sounds(*self._loss.pass_sounds(sounds, self._segmented_ms))
        else:
            self._times.add_sounds(sounds, self._gate.settled_s)
        found: list[Finding] = []
        for kind, start_s, at_s in sounds[["kind", "start_s", "decided_s"]].tolist() if len(sounds) else ():
            if kind == S1:
                found.append(Detection(self._origin_s + start_s, self._origin_s + at_s, False))
                if self._ventricular:
                    self._ventricular.add_sound(start_s, at_s)
        return found

    def _follow_ventricles(self, ecg: np.ndarray, heard_s: float) -> list[Finding]:
        changes = self._ventricular.push(ecg, heard_s) if self._ventricular else ()
        return [VentricularChange(self._origin_s + at_s, self._origin_s + at_s, state) for at_s, state in changes]

    def _is_beat(self, beat_time: BeatTime) -> bool:
        """False for a wave of fibrillation. A beat after one has no rate, and neither has one after a missed beat."""
        waves = self._ventricular.waves_at(beat_time.time_s) if self._ventricular else "usual"
        cycle_s, self._last_beat_s = beat_time.time_s - self._last_beat_s, beat_time.time_s
        missed = waves == "tachycardia" and cycle_s > _LONGEST_RUN_CYCLE_S
        beat_time.follows &= not (self._left_out or missed)
        self._left_out = waves == "fibrillation" or (waves == "doubtful" and beat_time.s1_span_s is None)
        if waves == "tachycardia" and not missed:
            beat_time.rhythm = replace(beat_time.rhythm, name="ventricular_tachycardia")
        return not self._left_out

    def _follow_sound(self, band: np.ndarray) -> list[Finding]:
        found: list[Finding] = []
        for low, high in zip(*self._sound_outline.push(band), strict=True):
            state = "good" if high > low else "silence" if high == low else "gap"
            if state != self._sound_state:
                time_s = self._origin_s + self._sound_spans * _SPAN_MS / RATE_HZ
                found.append(SoundStateChange(time_s, time_s + _SPAN_MS / RATE_HZ, state))
            self._sound_state = state
            self._sound_spans += 1
        return found

    def _advance(self, ended: bool) -> list[Finding]:
        found: list[Finding] = []
        analyzer = self._analyzer
        if not self._sounds:  # there is nothing to wait for
            while beat_time := self._times.pop():
                if self._is_beat(beat_time):
                    beat = analyzer.unheard(beat_time)
                    found += beat, MeasuredSystole(beat)
            return found
        while True:
            self._next = self._next or self._times.pop()
            if self._open:
                next_s = self._next.time_s if self._next else math.inf if ended else self._times.settled_s
                if not (ended or analyzer.has_heard_systole(self._open[0], next_s, next_known=bool(self._next))):
                    return found
                try:
                    found.append(analyzer.systole(*self._open, next_s))
                except Exception as error:  # it must cost this beat alone
                    found += MeasuredSystole(self._open[1]), Fault.of(self._open[1].time_s, error)
                self._open = None
            if (beat_time := self._next) is None:
                return found
            try:
                if not ((heard := analyzer.has_heard_s1(beat_time)) or ended):
                    return found
                if not self._is_beat(beat_time):
                    self._next = None
                    continue
                beat = analyzer.measured_beat(beat_time, cut_short=not heard)
            except Exception as error:
                beat = analyzer.unheard(beat_time)
                found.append(Fault.of(beat.time_s, error))
            self._open, self._next = (beat_time, beat), None
            found.append(beat)
