import numpy as np
import pytest

from beamspace_helpers import radar_and_warnings, radar_on
from mmwave import ConfigError
from mmwave.waveform import assess_beams


@pytest.mark.parametrize(
    ("mimo", "gain_db"),
    [({"bands": 16}, 2.7), ({"bands": 24}, 4.2), ({"bands": 20, "tx": [0, 1, 2, 3]}, 5.1)],
)
def test_gain_over_the_span_of_the_papers_beams(mimo, gain_db):
    radar, _ = radar_and_warnings("paper", **mimo)
    assert assess_beams(radar).gain_db == pytest.approx(gain_db, abs=0.06)


def test_the_papers_beams_put_88_percent_within_30_degrees():
    report = assess_beams(radar_on("paper", bands=16), [-30, 30])
    assert report.power_in_sector == pytest.approx(0.88, abs=0.005)
    assert (report.power_db, report.grating_lobes_deg) == (0, ())


def test_the_papers_beams_confuse_folds_just_beyond_their_span():
    radar = radar_on("paper", bands=16)
    assert assess_beams(radar).fold_correlation == pytest.approx(0.87, abs=0.02)
    # At +30 degrees every second beam has a null, so half the span makes no difference.
    assert assess_beams(radar, [-30, 30]).fold_correlation == pytest.approx(1)


def worst_wrong_fold(radar, sector_deg):
    """Every target against every lit direction and fold, from whole snapshots."""

    def snapshots(sin, rise):
        tx, rx = (
            np.exp(2j * np.pi * (np.outer(sin, xz[:, 0]) - np.outer(rise, xz[:, 1])))
            for xz in (radar.tx_wavelengths, radar.rx_wavelengths)
        )
        chirps = tx @ radar.code.weights
        lit = np.mean(np.abs(chirps) ** 2, axis=1) > 0.03 * len(radar.tx)
        whole = (chirps[:, :, None] * rx[:, None])[lit & (sin**2 + rise**2 <= 1)]
        return whole / np.linalg.norm(whole, axis=(1, 2), keepdims=True)

    def grid(sin, rise):
        return snapshots(*(axis.ravel() for axis in np.meshgrid(sin, rise)))

    rises = np.linspace(-1, 1, 41) if radar.board else [0]
    targets = grid(np.linspace(*np.sin(np.radians(sector_deg)), 17), [-0.17, 0, 0.17])
    rivals = grid(np.linspace(-1, 1, 201 if radar.board else 2049), rises)
    by_chirp = np.einsum("tqr,hqr->thq", targets.conj(), rivals, optimize=True)
    return np.abs(np.fft.fft(by_chirp))[..., 1:].max()


@pytest.mark.parametrize(
    ("board", "sector"),
    [("paper", [-30, 30]), ("awr1843boost", [-15, 15]), ("iwr6843ods", [0, 30])],
)
def test_fold_correlation_agrees_with_a_plain_search(board, sector):
    radar = radar_on(board, sector_deg=sector)
    expected = worst_wrong_fold(radar, sector)
    assert assess_beams(radar).fold_correlation == pytest.approx(expected, abs=0.02)


def test_ddma_gains_nothing_and_its_empty_band_tells_the_folds():
    report = assess_beams(radar_on("paper", "ddma", bands=16))
    assert report.gain_db == pytest.approx(0, abs=1e-6)
    assert report.fold_correlation == pytest.approx(7 / 8, abs=0.01)
    assert (report.sector_deg, report.warnings) == ((-60, 60), ())


def test_the_azimuth_tx_of_the_awr2944evm_gain_nothing_at_15_degrees():
    radar, texts = radar_and_warnings("awr2944evm", tx=[0, 2, 3], sector_deg=[-15, 15])
    report = assess_beams(radar)
    assert report.gain_db == pytest.approx(0, abs=0.1)
    assert report.grating_lobes_deg == pytest.approx((-90, -30, 30, 90), abs=0.1)
    assert texts == list(report.warnings)
    assert len(texts) == 1
    assert "next to nothing on these TX (their beams repeat every 0.5 in sine)" in texts[0]


@pytest.mark.parametrize(
    ("board", "mimo", "text"),
    [
        ("paper", {"sector_deg": [-30, 30], "period": 4}, "cannot tell its 4 Doppler folds apart"),
        ("awr1642boost", {"scheme": "barker", "period": 3}, "another Doppler fold"),
        ("paper", {"sector_deg": [-40, 40], "bands": 32}, "targets there may be missed"),
        ("paper", {"scheme": "tb-fast-time", "sector_deg": [-30, 30]}, "another azimuth"),
        ("awr1843boost", {"sector_deg": [-10, 10], "taper_db": 40}, "backing the TX off costs"),
    ],
)
def test_loading_warns_once_of_what_falls_short(board, mimo, text):
    radar, texts = radar_and_warnings(board, **mimo)
    assert sum(text in warning for warning in texts) == 1
    assert texts == list(assess_beams(radar).warnings)


def test_one_beam_keeps_only_the_rx_aperture():
    report = assess_beams(radar_on("awr1642boost", beams_sin=[0]))
    # Eight virtual elements spread 4.2 times as much as the four RX, and the beam gains 2.
    assert report.azimuth_error_ratio == pytest.approx(np.sqrt(4.2 / 2))
    assert np.isnan(report.elevation_error_ratio)


def test_a_narrow_sector_costs_the_awr1843boost_its_elevation():
    wide, narrow = (assess_beams(radar_on("awr1843boost", sector_deg=[-n, n])) for n in (15, 8))
    assert narrow.elevation_error_ratio > 3 * wide.elevation_error_ratio > 3
    assert assess_beams(radar_on("awr1843boost", "tdm")).elevation_error_ratio == pytest.approx(1)


def test_a_bad_sector_is_refused():
    with pytest.raises(ConfigError, match="sector_deg is"):
        assess_beams(radar_on("paper", "tdm"), [float("nan"), 10])
