import base64
import re
from datetime import datetime

import numpy as np
import pytest

from models.patient.stage import Stage
from monitor.commands.report import report
from monitor.engine.alarms.kinds import alarm
from monitor.messages.beats import Beat
from monitor.messages.events import Notice
from monitor.messages.stream import Channel, Role
from monitor.offline.gather import Request, gather
from monitor.offline.slim_beats import SlimBeats
from monitor.report.relabel import relabel_calibration
from monitor.report.study import study
from monitor.sources.options import SourceOptions
from monitor.sources.simulator.patient import simulate
from monitor.sources.simulator.protocols import Protocol, Step
from monitor.support.errors import InputError
from tests.monitor.recordings import STARTED, night, record
from tests.monitor.report.pages import page_of
from tests.support import REST, SHORT, marked, samples_of, steady, with_samples, without_ecg, write_stages, write_wfdb

MARKUP, OTHER = "<script>$_{$", "_静か" + "long " * 18 + "end"


@pytest.fixture(scope="module")
def stress_test(tmp_path_factory):
    """Two stages with awkward names and a reference in millivolts, and a rest that was not learned."""
    folder = tmp_path_factory.mktemp("stress")
    steps = Step(Stage(MARKUP, 0), 30, 0.0), Step(Stage(OTHER, 1), 24, 1.0)
    protocol = Protocol("p", steps, (Step(REST, 36, 0.0),), measures_pressure=True)
    source = simulate(protocol)
    ecg, sound, pressure = samples_of(source)
    sound[140_000:144_000] = np.nan
    channels = (*source.stream.channels[:2], Channel(Role.PRESSURE, 500, "RESP"))
    write_wfdb(
        folder / "test.hea", with_samples(source.described(channels=channels), [ecg, sound, pressure.repeat(10)])
    )
    stages = write_stages(folder / "stages.csv", "test.hea", protocol.marks())
    return page_of(folder, stages=str(stages), pressure="RESP", patient='"}</style><img src=x>', appendix=True)


def test_the_appendix_has_every_figure_under_the_default_method(stress_test):
    assert {
        "Heart rate, contractility and alarms over time",
        "Acoustic indices over time",
        "S1 waveform and S-transform of the stages, row 1",
        "S1 waveform and S-transform of the clusters, row 1",
        "Clusters over time",
        "Cluster-distance plot",
        "Breathing beat by beat",
        "Signal quality and gaps over time",
    } <= set(stress_test.pictures)
    assert any(name.startswith("Prototypical beat") for name in stress_test.pictures)
    for words in ("a new analysis", "not a certified medical device", "Held out: right level", "1:10 PCG 2.0 s"):
        assert words in stress_test.text


def test_learned_beats_and_a_surrogate_are_called_so(stress_test):
    assert "is no independent measure" in stress_test.first
    assert "taken as a surrogate" in stress_test.text
    assert "airway" not in stress_test.text


def test_labels_stay_text_and_the_page_needs_nothing_else(stress_test):
    assert MARKUP in stress_test.text
    assert OTHER in stress_test.text
    legend = stress_test.pictures["Cluster-distance plot"]
    assert MARKUP in legend
    assert any(text.startswith("_静か") and text.endswith("end") for text in legend)
    assert not {"script", "img", "iframe", "object", "a"} & {tag for tag, _ in stress_test.tags}
    ids = [attributes["id"] for _, attributes in stress_test.tags if "id" in attributes]
    assert len(ids) == len(set(ids))
    for address in (attributes["href"] for _, attributes in stress_test.tags if "href" in attributes):
        if address.startswith("data:image"):
            assert base64.b64decode(address.partition(",")[2]).startswith(b"\x89PNG")
        else:
            assert address == "data:," or address[1:] in ids


def test_a_recording_shows_what_happened_at_the_bed_by_the_clock(tmp_path):
    page = page_of(tmp_path, night(tmp_path / "night.s1mon"))

    def clock(time_s):
        return f"{datetime.fromtimestamp(STARTED + time_s):%H:%M:%S}"

    for words in (
        "Results as recorded at the bed",
        "Heart rate, bpm 177",
        f"Recorded {datetime.fromtimestamp(STARTED):%Y-%m-%d %H:%M} to",
        f"Asystole alarm at {clock(4)}, for 1.0 s",
        f"{clock(4)} asystole high 1.0 s after 2.0 s",
        f"{clock(8)} lead off medium, technical 3.5 s no",
        f"rest 0 {clock(1)} 0:02",
        "nothing was recorded for 1 min 00 s between the recordings",
        "Calibration was never ended",
    ):
        assert words in page.text


def _ecg_only(source):
    return with_samples(source.described(channels=source.stream.channels[:1]), samples_of(source)[:1])


def _missing(source):
    return with_samples(source, [each * np.nan for each in samples_of(source)])


@pytest.mark.parametrize(
    ("source", "said", "unsaid"),
    [
        (_ecg_only(simulate(steady(0, 8))), ["Monitoring report", "no heart sound", "Simulated patient"], "Verdict"),
        (without_ecg(simulate(steady(0, 4))), ["screening report", "no ECG", "Too short"], "Model"),
        (_missing(simulate(steady(0, 8))), ["8.0 s of samples missing", "Verdict unsure"], "check the"),
        (simulate(steady(0, 1.2)), ["of 1 beat on", "Too short"], "nan"),
    ],
)
def test_what_is_missing_is_said(tmp_path, source, said, unsaid):
    page = page_of(tmp_path, record(tmp_path / "r.s1mon", (source, [])), appendix=True)
    assert [words for words in said if words not in page.text] == []
    assert f" {unsaid}" not in page.text
    assert (tmp_path / "report.html").stat().st_mode & 0o777 == 0o600
    with pytest.raises(InputError, match="was not found"):  # and so it got past the earlier report
        page_of(tmp_path, "absent.wav")


def test_the_s1s_are_those_of_the_engine_and_the_whole_test_gets_an_index():
    slim = SlimBeats()
    results = gather(Request(SourceOptions(("sim",))), [marked(SHORT)], refit=False, slim=slim)
    relabel_calibration(results, table := slim.table())
    found = study(results, table, appendix=True)
    learned = found.beats[found.beats.learned_as != ""]
    same = (found.cuts[learned.cut] == results.model.training_set.around_r[:, 0]).all(axis=1)
    assert same.mean() > 0.85  # the others lie a millisecond off, since a beat's time is rounded
    assert learned.groupby("learned_as", observed=True).contractility.median().round().to_dict() == {
        "rest": 0,
        "mild": 1,
        "peak": 2,
    }


def test_a_file_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "report.html").write_text("<!DOCTYPE html><p>mine")
    with pytest.raises(InputError, match="is not a previous s1mon report"):
        page_of(tmp_path, "sim:stress")
    (tmp_path / "mine.pdf").write_text("%PDF-1.7")
    with pytest.raises(InputError, match="is not a previous s1mon report"):
        report(str(tmp_path / "mine.pdf"), ["sim:stress"])
    with pytest.raises(InputError, match=r"end its name in \.pdf or \.html"):
        report(str(tmp_path / "report.docx"), ["sim:stress"])


def test_a_long_record_is_drawn_in_bins_and_its_lists_stay_short(tmp_path):
    beats = [Beat("f", i / 100, hr_bpm=60.0 + i % 7) for i in range(6000) if not 2000 < i < 3000]
    alarms = [alarm("poor_sound", i / 10, i % 2 == 0) for i in range(400)] + [alarm("asystole", 50.0, True)]
    results = beats + alarms + [Notice(i / 10, "the ECG is back") for i in range(300)]
    page = page_of(tmp_path, record(tmp_path / "r.s1mon", (_ecg_only(simulate(steady(0, 60))), results)))
    for words in ("Lines are medians", "10.0 s without beats", "0:50 asystole high", "of 201 alarms", "200 times"):
        assert words in page.text
    assert "the ECG is back" not in page.text
    assert sum(tag == "tr" for tag, _ in page.tags) < 30


def test_the_estimate_is_scored_on_beats_that_were_not_learned_and_doubts_are_counted_apart(tmp_path):
    def beat(k):
        if k >= 90:
            return Beat("f", k / 2, withheld="noise" if k < 97 else "outside_calibration")
        measured, learned, unfamiliar = 1000.0 + 10 * k, k < 10, k >= 70
        estimate = measured + (5000 if learned else 300 if unfamiliar else 100)
        numbers = {"estimate": estimate, "estimate_low": estimate - 200, "estimate_high": estimate + 200}
        label = {"label": "rest", "level": 0, "learned_as": "rest" if learned else None}
        return Beat("f", k / 2, contractility=-2.0, unfamiliar=unfamiliar, reference=measured, **numbers, **label)

    source = simulate(steady(0, 50))
    channels = (*source.stream.channels, Channel(Role.REFERENCE, 10, MARKUP, "mmHg/s"))
    source = with_samples(source.described(channels=channels), [*samples_of(source), np.ones(500, np.float32)])
    page = page_of(tmp_path, record(tmp_path / "r.s1mon", (source, map(beat, range(100)))), appendix=True)
    assert re.search(r"all not learned 80 150 \S+ 150 \S+ 75% familiar 60 100 .* 100% unfamiliar 20 300 ", page.text)
    assert (
        "rest 0 80 89% 20 withheld: unlike the calibration \N{EN DASH} 3 3% 0 withheld: noise \N{EN DASH} 7"
        in page.text
    )
    assert f"Estimate of {MARKUP}" in page.text and "in only 75% of beats" in page.text
    assert {"The estimate over time", "The estimate against the reference"} <= set(page.pictures)
    assert "\N{MINUS SIGN}2" in page.pictures["Heart rate, contractility and alarms over time"]
    assert {"noise", "unfamiliar"} <= set(page.pictures["Labels over time"])


def test_a_screening_leads_with_its_evidence(tmp_path):
    page = page_of(tmp_path, record(tmp_path / "r.s1mon", (without_ecg(simulate(steady(0, 15))), [])))
    assert page.headings[0] == "Screening" and re.search(r"Screening Verdict normal .* score is 0\.\d\d", page.first)
    assert next(iter(page.pictures)) == "Prototypical beat, normal"
    assert not [word for word in ("Alarms", "Contractility", "Stages", "Protocol") if word in page.text]


def test_the_date_comes_from_a_header(tmp_path):
    write_wfdb(tmp_path / "r.hea", _ecg_only(simulate(steady(0, 8))))
    first, *rest = (tmp_path / "r.hea").read_text().splitlines()
    (tmp_path / "r.hea").write_text("\n".join([" ".join([*first.split()[:4], "13:05:58 25/04/1989"]), *rest]))
    assert "Recorded 1989-04-25 13:05 to 13:06 Source" in page_of(tmp_path, tmp_path / "r.hea").first
