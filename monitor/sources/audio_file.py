"""WAV and FLAC files."""

import os
from functools import partial
from pathlib import Path

import soundfile

from monitor.errors import InputError
from monitor.sources.source import Reader
from monitor.sources.track import PIECE_SAMPLES, Track


def audio_tracks(path: Path) -> list[Track]:
    try:
        with _open(path) as sound:
            count, rate_hz, frames = sound.channels, sound.samplerate, sound.frames
    except soundfile.LibsndfileError as error:
        raise _unreadable(path, error) from error
    hint = path.stem if count == 1 else ""
    return [Track("", rate_hz, "", frames / rate_hz, partial(_read, path, i), hint) for i in range(count)]


def _open(path: Path) -> soundfile.SoundFile:
    # As bytes, a name that is not valid UTF-8 opens too.
    return soundfile.SoundFile(os.fsencode(path) if os.name == "posix" else path)


def _read(path: Path, index: int) -> Reader:
    try:
        with _open(path) as sound:
            while len(piece := sound.read(PIECE_SAMPLES // sound.channels, "float32", always_2d=True)):
                yield piece[:, index]
    except soundfile.LibsndfileError as error:
        raise _unreadable(path, error) from error


def _unreadable(path: Path, error: soundfile.LibsndfileError) -> InputError:
    return InputError(f"{path} cannot be read as sound ({error.error_string.rstrip('.')}); copy or export it again")
