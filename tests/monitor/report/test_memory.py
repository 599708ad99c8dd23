import gc
import tracemalloc

from monitor.messages.beats import Beat
from monitor.messages.stream import Channel, Role
from monitor.offline.gather import Request, gather
from monitor.offline.slim_beats import SlimBeats
from monitor.report.study import study
from monitor.sources.opening import open_sources
from monitor.sources.options import SourceOptions
from monitor.sources.simulator.patient import simulate
from tests.monitor.recordings import record
from tests.support import samples_of, steady, with_samples

BEATS = 1000  # of each of two streams, in the shorter recording


def study_of(path, beats):
    """The study of two streams with every other beat ventricular, and the bytes that it holds and took at most."""

    def stream():
        source = simulate(steady(0, 10))
        ecg = with_samples(source.described(channels=(Channel(Role.ECG, 500, "II"),)), samples_of(source)[:1])
        kinds = ("other", "ventricular")
        return ecg, [Beat("f", 10 * i / beats, hr_bpm=60.0, beat_type=kinds[i % 2]) for i in range(beats)]

    request = Request(SourceOptions((record(path, stream(), stream()),)))
    sources = open_sources(request.options)
    tracemalloc.start()
    try:
        results = gather(request, sources, slim=(slim := SlimBeats()))
        found = study(results, slim.table())
        gc.collect()
        return found, tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


def test_the_beats_of_a_long_recording_are_not_kept_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.storage.recording.reader._RESULT_ROWS", 200)  # both lengths then fill their batches
    monkeypatch.setattr("monitor.offline.slim_beats._HELD_BEATS", 200)
    study_of(tmp_path / "first.s1mon", 10)  # what a first use leaves in caches is no growth
    _, (held_short, peak_short) = study_of(tmp_path / "short.s1mon", BEATS)
    found, (held_long, peak_long) = study_of(tmp_path / "long.s1mon", 4 * BEATS)
    assert len(found.beats) == 8 * BEATS and found.beats.at_s.is_monotonic_increasing
    assert (held_long - held_short) / (6 * BEATS) < 10  # a row of the table has about 150 bytes
    assert (peak_long - peak_short) / (6 * BEATS) < 40


def test_beats_that_came_out_of_order_are_sorted_by_stream_and_time():
    slim = SlimBeats()
    for part, time_s, label in ((1, 1.0, "c"), (0, 5.0, "b"), (0, 2.0, None)):
        slim.add(part, Beat("f", time_s, label=label))
    beats = slim.table().frame()
    assert beats[["part", "time_s", "label"]].to_numpy().tolist() == [[0, 2.0, ""], [0, 5.0, "b"], [1, 1.0, "c"]]
