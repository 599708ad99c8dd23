"""Opens a recording by the name that the user gave."""

import os
from pathlib import Path

from monitor.errors import InputError, printable
from monitor.recording.reader import is_recording, recorded_streams, split_part
from monitor.sources.channels import choose_channels
from monitor.sources.plan import ChannelChoice
from monitor.sources.source import Source, new_stream_id
from monitor.sources.track import Track
from monitor.stream import Channel, Stream

_AUDIO = (".wav", ".flac")


def locate(name: str) -> tuple[Path, ...]:
    """The file or files behind a name. `A+B` is two files recorded together; a WFDB record may go without `.hea`."""
    if found := _find(split_part(name)[0]):
        return (found,)
    for at in (i for i, letter in enumerate(name) if letter == "+"):
        if (first := _find(name[:at])) and (second := _find(name[at + 1 :])):
            return first, second
    if os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises on some impossible names)
        raise InputError(f"{name} is a folder; name the recordings in it, such as {Path(name) / '*.hea'}")
    raise InputError(f"{name} was not found; check its name and folder")


def open_streams(name: str, choice: ChannelChoice) -> dict[str, Source]:
    """One for an ordinary file. A recording may hold several, which are then named `FILE#1`, `FILE#2` and so on."""
    file, part = split_part(name)
    if not is_recording(Path(file)):
        return {name: open_file(name, choice)}
    streams = recorded_streams(Path(file))
    if part is not None and not 1 <= part <= len(streams):
        raise InputError(f"{file} holds {len(streams)} streams; choose from #1 to #{len(streams)}")
    sources = {}
    for number, (stream, tracks) in enumerate(streams, 1):
        if part in (None, number):
            own_name = name if len(streams) == 1 else f"{file}#{number}"
            kept = {field: getattr(stream, field) for field in ("marks", "calibration_ends_s", "script", "offset")}
            origin = "simulated" if stream.origin == "simulated" else "replay"
            sources[own_name] = _source(own_name, tracks, choice).described(origin=origin, **kept)
    return sources


def open_file(name: str, choice: ChannelChoice) -> Source:
    return _source(name, [track for path in locate(name) for track in _tracks(path)], choice)


def _source(name: str, tracks: list[Track], choice: ChannelChoice) -> Source:
    chosen = choose_channels(name, tracks, choice)
    channels = []
    for role, track in chosen:
        try:
            channels.append(Channel(role, float(track.rate_hz), track.name, track.unit))
        except ValueError as error:
            cause = f"{name}: {track.name or 'the channel'} {error}"
            raise InputError(f"{cause}; choose another channel, or none") from error
    durations_s = [track.duration_s for _, track in chosen if track.duration_s is not None]
    if durations_s and not any(durations_s):
        raise InputError(f"{name} holds no samples; record or export it again")
    stream = Stream(new_stream_id(), printable(name), "replay", tuple(channels), max(durations_s, default=None))
    return Source(stream, lambda: [track.read() for _, track in chosen])


def _find(name: str) -> Path | None:
    header = name.removesuffix(".dat") + ".hea"
    candidates = (header, name) if name.endswith(".dat") else (name, header)
    return next((Path(each) for each in candidates if os.path.isfile(each)), None)  # noqa: PTH113


def _tracks(path: Path) -> list[Track]:
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read; check its permissions")
    if path.suffix == ".hea":
        from monitor.sources.wfdb_file import wfdb_tracks

        return wfdb_tracks(path)
    if path.suffix.lower() in _AUDIO:
        from monitor.sources.audio_file import audio_tracks

        return audio_tracks(path)
    raise InputError(
        f"{path} is not in a format that s1mon reads; give a WFDB header (.hea), a .wav, a .flac or a recording"
    )
