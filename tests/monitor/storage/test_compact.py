from contextlib import closing

import numpy as np

from monitor.messages.stream import Block, Channel, Role, Stream
from monitor.storage.recording.codec import unpack
from monitor.storage.recording.compact import compacted, compress_compact
from monitor.storage.recording.reader import recorded_streams
from monitor.storage.recording.writer import RecordingWriter
from tests.dsp.streaming.test_downsampler import tone


def test_a_gap_and_the_last_samples_keep_their_times(tmp_path):
    channels = Channel(Role.ECG, 500), Channel(Role.PCG, 48_000)
    signals = tone(7, 500, 4), tone(61, 48_000, 4)
    blocks = [Block("s", (500 * s, 48_000 * s), tuple(np.split(each, 4)[s] for each in signals)) for s in (0, 1, 3)]
    with closing(RecordingWriter(tmp_path / "r", compact=True)) as writer:
        for message in compacted([Stream("s", "card", "device", channels), *blocks]):
            writer.add_samples(message)
    ((stream, recorded),) = recorded_streams(tmp_path / "r")
    assert [channel.rate_hz for channel in stream.channels] == [500, 4000] and stream.duration_s == 4
    for channel, expected in zip(recorded, (signals[0].copy(), tone(61, 4000, 4)), strict=True):
        np.split(expected, 4)[2][:] = np.nan
        np.testing.assert_allclose(np.concatenate(list(channel.read())), expected, atol=0.02)


def test_the_blocks_follow_each_other_and_a_lost_devices_time_goes_on():
    stream = Stream("s", "card", "device", (Channel(Role.ECG, 500), Channel(Role.PCG, 44_100)))
    nothing, second = (np.empty(0, np.float32),) * 2, (tone(7, 500), tone(61, 44_100))
    firsts_s = {0: second, 1: nothing, 30: nothing, 60: second}
    blocks = [Block("s", (500 * s, 44_100 * s), samples) for s, samples in firsts_s.items()]
    spans = [(*each.first, *map(len, each.samples)) for each in list(compacted([stream, *blocks]))[1:]]
    assert spans == [
        (0, 0, 500, 3992),
        (500, 3992, 0, 0),
        (500, 3992, 0, 8),
        (15_000, 120_000, 0, 0),
        (30_000, 240_000, 500, 3992),
        (30_500, 243_992, 0, 8),
    ]


def test_even_four_channels_of_noise_fit_into_a_gigabyte_a_day():
    stream = Stream("s", "card", "device", (Channel(Role.ECG, 1000), *[Channel(Role.PCG, 4000)] * 4))
    size = 0
    for i, channel in enumerate(stream.channels):
        noise = np.random.default_rng(i).normal(0, 10.0 ** (i - 3), round(10 * channel.rate_hz)).astype(np.float32)
        noise[:50] = np.nan
        data = compress_compact(noise, stream, i)
        size += len(data)
        assert np.nanstd(unpack(data, len(noise)) - noise) < 0.25 * np.nanstd(noise)
    assert size * 8640 < 0.72e9


def test_samples_that_fit_are_not_rounded():
    samples = np.rint(tone(9, 1000, 10) * 900) / np.float32(200)
    stream = Stream("s", "file", "replay", (Channel(Role.ECG, 1000),))
    np.testing.assert_array_equal(unpack(compress_compact(samples, stream, 0), len(samples)), samples)
