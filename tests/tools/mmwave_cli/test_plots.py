from dataclasses import replace

import numpy as np
import pytest

from mmwave import Frame
from mmwave_cli import plots
from mmwave_cli.plots.codes import rounding_spurs_db
from mmwave_cli.plots.panels import HeatMap
from mmwave_cli.plots.style import new_figure
from picture_helpers import CAR, simulate, tiny_radar, two_subframes
from processing import Processor
from processing.objects import TRACK


@pytest.fixture
def ax():
    return new_figure(4, 3).subplots()


def value_at(ax, x, y):
    (image,) = ax.images
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    row, column = (y - bottom) / (top - bottom) * rows, (x - left) / (right - left) * columns
    return image.get_array()[int(row), int(column)]


def test_marks_and_band_names_lie_on_the_echoes(ax):
    radar = tiny_radar(mimo={"scheme": "ddma", "bands": 4, "tx_bands": [1, 0, 3]})
    plots.plot_range_doppler(ax, Processor(radar), simulate(radar, CAR)[0])
    copies, points = (line.get_xydata() for line in ax.lines)
    assert points[0] == pytest.approx([-12, 20], abs=0.2)
    assert len(copies) == 3
    assert min(value_at(ax, *copy) for copy in copies) > 20

    (top,) = ax.child_axes
    names = [label.get_text() for label in top.get_xticklabels()]
    centres = dict(zip(names, top.get_xticks(), strict=True))
    band_m_s = radar.extended_max_velocity_m_s / 2
    expected = {"TX 0": 1, "TX 1": 0, "TX 2": -1, "empty": -2}
    assert centres == pytest.approx({name: n * band_m_s for name, n in expected.items()})


def test_tdm_is_shown_folded(ax):
    radar = tiny_radar(96, mimo={"scheme": "tdm"})
    plots.plot_range_doppler(ax, Processor(radar), simulate(radar, CAR)[0])
    assert np.ptp(ax.get_xlim()) == pytest.approx(2 * radar.max_velocity_m_s)
    assert value_at(ax, *ax.lines[1].get_xydata()[0]) > 20


def test_a_subframe_shows_its_own_points(ax):
    radar = two_subframes()
    plots.plot_range_angle(ax, Processor(radar), simulate(radar, CAR)[0], subframe=1)
    (point,) = ax.lines[0].get_xydata()
    assert point == pytest.approx([10, 20], abs=1)
    assert value_at(ax, *point) > 25 > value_at(ax, -20, 20)


def test_the_cloud_is_seen_from_above(ax):
    processor = Processor(tiny_radar())
    plots.plot_cloud(ax, processor, processor.points(simulate(processor.radar, CAR)[0]))
    _, dots, _ = ax.collections
    assert 19.7 < ax.get_ylim()[1] < 25 < processor.radar.max_range_m
    assert dots.get_offsets().tolist() == [pytest.approx([3.47, 19.7], abs=0.3)]
    assert dots.get_array().tolist() == pytest.approx([-12], abs=0.2)


@pytest.mark.parametrize("sideways", [False, True])
def test_a_track_is_a_trail_that_ends_in_a_box_along_its_heading(ax, sideways):
    tracks = np.zeros(3, TRACK)
    for key, value in {"track": 7, "length_m": 4, "width_m": 2, "heading_deg": 90}.items():
        tracks[key] = value
    tracks["time_s"], tracks["x_m"], tracks["y_m"] = (2, 0, 1), (3, 1, 2), 10
    plots.plot_tracks(ax, tracks, sideways=sideways)
    trail, box = (line[:, ::-1] if sideways else line for line in ax.collections[-1].get_segments())
    assert trail.tolist() == [[1, 10], [2, 10], [3, 10]]
    assert [*box.min(axis=0), *box.max(axis=0)] == pytest.approx([1, 9, 5, 11])
    assert [text.get_text() for text in ax.texts if text.get_visible()] == ["7: 0.0 m/s"]
    assert ax.yaxis_inverted() == sideways


def test_the_label_of_a_track_at_the_edge_stays_in_its_plot(ax):
    tracks = np.zeros(1, TRACK)
    tracks["track"], tracks["x_m"], tracks["y_m"] = 1, 6, 3
    plots.plot_tracks(ax, tracks)
    ax.figure.draw_without_rendering()
    assert ax.texts[0].get_window_extent().x1 < ax.get_window_extent().x1


def test_the_spectrogram_leaves_a_missing_frame_blank(ax):
    frames = simulate(tiny_radar(), CAR, frames=5)
    plots.plot_micro_doppler(ax, Processor(frames.radar), [frames[n] for n in (0, 1, 2, 4)])
    assert value_at(ax, 0.4, -12) > 25 > value_at(ax, 0.4, -12 + 9.66)
    assert value_at(ax, 0.3, -12) is np.ma.masked


@pytest.mark.parametrize("has_board", [True, False])
@pytest.mark.parametrize("chirps", [3, 48])
def test_every_plot_copes_with_what_a_radar_lacks_and_with_empty_frames(has_board, chirps):
    radar = tiny_radar(chirps, mimo={"scheme": "tdm"})
    processor = Processor(radar if has_board else replace(radar, board=None, array=None))
    cube = np.zeros(radar.cube_shape, complex)
    doppler, angle, cloud, history = new_figure(8, 6).subplots(4)
    plots.plot_range_doppler(doppler, processor, cube)
    plots.plot_range_angle(angle, processor, cube)
    plots.plot_cloud(cloud, processor, processor.points(cube))
    plots.plot_micro_doppler(history, processor, [Frame(processor.radar, cube)])
    for ax in (doppler, history):
        assert ("one chirp per TX" in ax.get_title()) == (chirps == 3)
    for ax in (angle, cloud):
        assert ("no azimuth" in ax.get_title()) != has_board
    for ax in (doppler, angle, cloud, history):
        assert ax.get_xlabel().endswith(")") and ax.get_ylabel().endswith(")")


@pytest.mark.parametrize("flipped", [False, True])
def test_a_one_cell_peak_is_drawn_at_full_strength_where_it_lies(ax, flipped):
    power = np.ones((1500, 2000))
    power[1100, 333] = 1e3
    panel = HeatMap(ax, np.arange(2000), np.arange(1500), bottom_db=0)
    panel.fill(power)
    if flipped:
        ax.set(xlim=(1999, 0), ylim=(1400, 100))
    ax.figure.canvas.draw()
    pixels = np.array(ax.figure.canvas.buffer_rgba())[::-1, : int(ax.bbox.x1)]
    (where,) = np.argwhere((pixels == panel.image.cmap(1.0, bytes=True)).all(axis=-1))
    assert where[::-1] + 0.5 == pytest.approx(ax.transData.transform((333, 1100)), abs=1)


def test_design_plots_show_the_code():
    radar = tiny_radar(mimo={"scheme": "ddma", "bands": 4, "tx_bands": [1, 0, 3]})
    codes, bands, spurs, beams = new_figure(8, 6).subplots(4)
    plots.plot_phase_codes(codes, radar)
    assert [text.get_text() for text in codes.texts[:4]] == ["0", "90", "180", "270"]
    plots.plot_bands(bands, radar)
    centres = [bars[0].get_center()[0] for bars in bands.containers]
    assert centres == pytest.approx(np.array([1, 0, -1]) * radar.extended_max_velocity_m_s / 2)
    plots.plot_spurs(spurs, radar)
    assert "exactly" in spurs.texts[0].get_text()
    plots.plot_beampattern(beams, radar)
    assert beams.lines[-1].get_ydata() == pytest.approx(0, abs=1e-6)


def test_six_bands_on_six_bits_give_spurs_of_34_db():
    radar = tiny_radar(96, board="awr2944evm", mimo={"scheme": "ddma", "bands": 6})
    worst_db = rounding_spurs_db(radar).max()
    assert -36 < worst_db < -33
