"""A measured beat as events: its figures, in their units and rounded. docs/formats.md defines each."""

import math
from typing import Any

from msgspec.structs import replace

from models.patient.prediction import Prediction
from models.patient.stage import Stage
from monitor.engine.beats.findings import MeasuredBeat, MeasuredSystole
from monitor.messages.beats import Beat, Systole


def beat_row(
    file: str, beat: MeasuredBeat, quality: str, prediction: Prediction, learned: Stage | None, reference: float
) -> Beat:
    """The `Beat` event of a measured and labelled beat."""
    row = Beat(
        file,
        round(beat.time_s, 4),
        hr_bpm=round(60 / beat.rr_s, 1) if beat.rr_s else None,
        quality=quality,
        timing="ecg" if beat.by_ecg else "sound",
        offset=beat.offset,
        ecg_quality=beat.ecg_quality,
        reference=None if math.isnan(reference) else _significant(reference, 6),
        beat_type=beat.rhythm.beat_type,
        ventricular_per_min=beat.rhythm.ventricular_per_min,
        rhythm=beat.rhythm.name,
    )
    return replace(row, **_heard(beat), **_predict(beat, prediction, learned)) if beat.qualities else row


def systole_row(row: Beat, second: MeasuredSystole) -> Systole:
    """The `Systole` event that completes a beat."""
    beat, s2 = second.beat, second.s2
    if second.s2_s is None or beat.s1_s is None:
        return Systole(row.file, row.time_s)
    return Systole(
        row.file,
        row.time_s,
        s2_s=round(second.s2_s, 4),
        s1_to_s2_ms=_between_ms(beat.s1_s, second.s2_s),
        s2_amplitude=_significant(s2.amplitude) if s2 else None,
        s1_s2_ratio=_significant(beat.s1.amplitude / s2.amplitude, 4) if beat.s1 and s2 else None,
    )


def _heard(beat: MeasuredBeat) -> dict[str, Any]:
    fields: dict[str, Any] = {"sound_quality": beat.sound_quality}
    if beat.s1_s is not None:
        fields["s1_s"] = round(beat.s1_s, 4)
        fields["r_to_s1_ms"] = _between_ms(beat.time_s, beat.s1_s) if beat.by_ecg else None
        if beat.onset_s is not None:
            emat_ms = fields["emat_ms"] = _between_ms(beat.onset_s, beat.s1_s)
            fields["emat_pct"] = round(emat_ms / beat.rr_s / 10, 2) if beat.rr_s else None
    if s1 := beat.s1:
        fields["s1_amplitude"], fields["s1_energy"] = _significant(s1.amplitude), _significant(s1.energy)
        fields["s1_bandwidth_hz"] = round(s1.bandwidth_hz, 1)
    return fields


def _predict(beat: MeasuredBeat, prediction: Prediction, learned: Stage | None) -> dict[str, Any]:
    fields: dict[str, Any] = {"withheld": prediction.withheld, "learned_as": learned.label if learned else None}
    if verdict := prediction.verdict:
        fields["label"], fields["level"] = verdict.stage.label, verdict.stage.level
        fields["confidence"] = round(verdict.confidence, 3)
        fields["single_beat_level"] = verdict.alone.level if verdict.alone else None
    if prediction.contractility is not None:
        fields["contractility"] = round(prediction.contractility, 2)
    if estimate := prediction.estimate:
        fields["estimate"], fields["estimate_low"], fields["estimate_high"] = (
            _significant(each, 4) for each in estimate
        )
    fields["unfamiliar"] = prediction.unfamiliar
    if breath := prediction.breath:
        fields["pressure"] = _significant(breath.pressure)
        fields["pressure_s"] = round(beat.windows.time_s - breath.delay_s, 4)
        fields["breath_phase"] = "expiration" if breath.exhaling else "inspiration"
        fields["breath_effort"] = None if breath.effort is None else _significant(breath.effort)
    return fields


def _between_ms(from_s: float, to_s: float) -> float:
    return round(1000 * (to_s - from_s), 1)


def _significant(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")
