from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from mmwave import MmwaveError
from mmwave.recording import RecordingWriter
from mmwave_cli.reports import write_design_report
from mmwave_cli.reports.page import Page
from mmwave_cli.reports.point_summary import SAMPLE_POINTS, PointSummary
from picture_helpers import CAR, simulate, tiny_radar, two_subframes
from processing import POINT, Flag

ODD_TEXT = 'a <b>run</b> & "<script>x</script>" $\\frac$ 雷达'


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not rendered, which takes most of the time."""
    monkeypatch.setattr(Page, "picture", lambda page, figure, text: page.text(text))


def test_a_design_that_breaks_a_limit_says_so_in_one_file(tmp_path):
    path, radar = tmp_path / "design.html", replace(tiny_radar(), frame_period_s=0.00321)
    write_design_report(path, replace(radar, notes=(ODD_TEXT,)))
    page = Parsed(path)
    assert "cannot be played" in page.text
    assert ODD_TEXT in page.text and "script" not in page.tags
    assert [link[:22] for link in page.links] == 2 * ["data:image/png;base64,"]
    with pytest.raises(MmwaveError, match="--overwrite"):
        write_design_report(path, radar)


def test_a_design_without_a_board_claims_no_check(tmp_path, undrawn):
    write_design_report(tmp_path / "d.html", replace(two_subframes(), board=None, array=None))
    text = Parsed(tmp_path / "d.html").text
    assert "no chip's limits were checked" in text
    assert "Phase codes and bands of sub-frame 1" in text


def test_a_capture_shows_its_loss_and_points(cli, tmp_path, undrawn):
    radar = two_subframes()
    folder, path = tmp_path / "a <b>run & 雷达", tmp_path / "capture.html"
    with RecordingWriter(folder, radar) as writer:
        for frame in simulate(radar, CAR, frames=3):
            writer.append(frame.words.data)
        writer.note_loss(radar.frame_bytes, radar.frame_bytes + 1456)
    assert cli("process", folder, "--report", path).status == 0
    page = Parsed(path)
    assert "1 of 3 frames miss data, in 2 chirps" in page.text
    assert folder.name in page.text and "No loss is known" not in page.text
    assert page.texts[page.texts.index("Flagged lost_data") + 1] == "1"
    assert page.text.count("range-Doppler and range-angle maps") == 2


def test_a_capture_of_nothing(cli, tmp_path, undrawn):
    with RecordingWriter(tmp_path / "run", tiny_radar()) as writer:
        writer.append(simulate(writer.radar)[0].words.data)
    assert cli("process", tmp_path / "run", "--report", tmp_path / "a.html").status == 0
    text = Parsed(tmp_path / "a.html").text
    assert "this one's 0" in text and "Found 0 tracks" in text and "No loss is known" in text


@pytest.mark.filterwarnings("default::mmwave.MmwaveWarning")
@pytest.mark.parametrize("command", ["process", "track"])
@pytest.mark.parametrize("cut_bytes", [8, 1456])
def test_a_shifted_capture_gets_every_warning_of_the_terminal(
    cli, tmp_path, undrawn, command, cut_bytes
):
    radar, path = tiny_radar(), tmp_path / "capture.html"
    with RecordingWriter(tmp_path / "run", radar) as writer:
        for frame in simulate(radar, CAR | {"snr_db": 20}, frames=4):
            writer.append(frame.words.data)
    (tmp_path / "a.bin").write_bytes((tmp_path / "run" / "adc_data.bin").read_bytes()[cut_bytes:])
    result = cli(command, tmp_path / "a.bin", "-r", tmp_path / "run/radar.toml", "--report", path)
    told = [text.strip() for text in result.err.split("Warning: ")[1:]]
    page = Parsed(path)
    assert told and [text for text in told if text not in page.text] == []
    assert "No loss is known" not in page.text


def test_the_summary_counts_all_and_keeps_a_fair_sample():
    summary = PointSummary()
    for frame in range(400):
        points = np.zeros(129 if frame == 77 else 128, POINT)
        points["frame"], points["range_m"] = frame, np.arange(len(points)) % 128
        points["flags"][0] = Flag.FOLD_DOUBT
        summary.add(points)
    assert (summary.count, summary.busiest_frame) == (400 * 128 + 1, 77)
    assert (summary.flagged[Flag.FOLD_DOUBT], summary.flagged[Flag.LOST_DATA]) == (400, 0)
    sample = summary.sample
    assert SAMPLE_POINTS / 3 < len(sample) <= SAMPLE_POINTS
    assert len(np.unique(sample["range_m"])) == 128
    assert sample["frame"].mean() == pytest.approx(200, abs=10)


def test_process_reports_on_the_frames_that_it_was_asked_for(cli, tmp_path):
    with RecordingWriter(tmp_path / "run", tiny_radar()) as writer:
        for frame in simulate(writer.radar, CAR, frames=3):
            writer.append(frame.words.data)
    path = tmp_path / "capture.html"
    assert cli("process", tmp_path / "run", "--first-frame", 1, "--report", path).status == 0
    page = Parsed(path)
    assert "Frame 1" in page.texts
    assert page.texts[page.texts.index("Frames") + 1] == "2"
    assert [link[:27] for link in page.links] == 4 * ["data:image/png;base64,iVBOR"]
