"""Decides which of a file's tracks are the ECG and the heart sound."""

import re
from collections.abc import Sequence

from monitor.errors import InputError
from monitor.sources.plan import ChannelChoice
from monitor.sources.track import Track
from monitor.stream import MAX_SOUND_CHANNELS, Role

_WORDS = {
    Role.ECG: re.compile(r"(?<![a-z])(ecg|ekg|electrocardiogram)(?![a-z])"),
    Role.PCG: re.compile(r"(?<![a-z])(pcg|phono\w*|heart[ _-]?sounds?|sound|stethoscope|mic|microphone)(?![a-z])"),
}
_LEAD = re.compile(r"(lead[ _-]?)?(i{1,3}|av[rlf]|v[1-9]?|ml[ _-]?i{1,3}|mcl[1-6]?)|lead[ _-]?[1-3]")


def choose_channels(file: str, tracks: Sequence[Track], choice: ChannelChoice) -> list[tuple[Role, Track]]:
    listing = ", ".join(f"{i}={track.name}" if track.name else str(i) for i, track in enumerate(tracks))

    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(f"{file} {cause} (its channels: {listing or 'none'}); {remedy}")

    def given(role: Role, words: Sequence[str]) -> list[int]:
        chosen = []
        for word in words:
            found = _lookup(word, tracks)
            if len(found) > 1:
                raise refuse(f"has several channels named {word}", f"give --{role} an index")
            if not found and word.casefold() != "none":
                raise refuse(f"has no channel {word}", f"give --{role} one of these names or indices, or none")
            chosen += found
        return chosen

    ecg = given(Role.ECG, () if choice.ecg is None else (choice.ecg,))
    pcg = given(Role.PCG, choice.pcg)
    pressure = given(Role.PRESSURE, () if choice.pressure is None else (choice.pressure,))
    if choice.pressure is None:
        pressure = [i for i, track in enumerate(tracks) if track.role == Role.PRESSURE]
    if len({*ecg, *pcg, *pressure}) < len(ecg + pcg + pressure):
        raise refuse("has one channel chosen twice", "give each option its own")

    def free() -> list[int]:
        return [i for i in range(len(tracks)) if i not in ecg + pcg + pressure]

    if choice.ecg is None:
        ecg = [i for i in free() if _role(tracks[i]) == Role.ECG]
    if not choice.pcg:
        pcg = [i for i in free() if _role(tracks[i]) == Role.PCG]
        # What a sound file holds beside the ECG is sound, once it is clear which track the ECG is, if any.
        unnamed = [i for i in free() if not (tracks[i].name or tracks[i].role)]
        if len(tracks) == 1 or choice.ecg is not None or ecg:
            pcg = sorted(pcg + unnamed)
    if len(ecg) > 1:
        raise refuse("has several ECG leads", "choose one with --ecg")
    if len(pcg) > MAX_SOUND_CHANNELS:
        raise refuse(f"gives {len(pcg)} sound channels", f"choose up to {MAX_SOUND_CHANNELS} with --pcg")
    if not ecg and not pcg:
        raise refuse("has no channel that is known to be an ECG or a heart sound", "choose with --ecg and --pcg")
    return [(role, tracks[i]) for role, chosen in zip(Role, (ecg, pcg, pressure), strict=True) for i in chosen]


def _lookup(word: str, tracks: Sequence[Track]) -> list[int]:
    named = [i for i, track in enumerate(tracks) if track.name.strip().casefold() == word.strip().casefold()]
    return [i for i in named if tracks[i].name] or [i for i in range(len(tracks)) if str(i) == word.strip()]


def _role(track: Track) -> Role | None:
    if track.role:
        return track.role
    text = (track.name or track.hint).casefold()
    roles = [role for role, words in _WORDS.items() if words.search(text)]
    if len(roles) == 1:
        return roles[0]
    return Role.ECG if _LEAD.fullmatch(track.name.strip().casefold()) else None
