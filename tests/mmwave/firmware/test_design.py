import re

import numpy as np
import pytest

from firmware_configs import read_data
from mmwave import Radar
from mmwave.errors import ConfigError
from mmwave.firmware import Wishes, config_report, design_radar
from mmwave.waveform.boards import board_names, find_board
from processing import Processor
from sim_backend import Scene, Simulator

SPANS = {
    "range_m": (2, 300),
    "resolution_m": (0.04, 2),
    "speed_m_s": (0.5, 50),
    "velocity_resolution_m_s": (0.02, 2),
    "frame_rate_hz": (0.5, 100),
}
OFFERS = {
    "range_m": r"a range of (\S+) m",
    "resolution_m": r"a range resolution of (\S+) m",
    "speed_m_s": r"speeds to (\S+) m/s",
    "velocity_resolution_m_s": r"a velocity resolution of (\S+) m/s",
    "frame_rate_hz": r"(\S+) frames a second",
}


def test_a_design_meets_its_wishes_and_each_offer_ends_a_conflict(tmp_path):
    random, designs, offers = np.random.default_rng(1), 0, 0
    for _ in range(52):
        board = find_board(str(random.choice(board_names())))
        dialects = read_data("firmware").items()
        able = [
            name
            for name, dialect in dialects
            if board.chip.name in dialect["chips"]
            and dialect["kind"] not in ("read-only", "spi")
            and (board.chips == 1 or "cascade" in dialect)
        ]
        if not able:
            with pytest.raises(ConfigError, match="cannot be configured"):
                design_radar(board.name, Wishes())
            continue
        firmware = str(random.choice(able))
        wanted = {
            name: float(np.exp(random.uniform(*np.log(span))))
            for name, span in SPANS.items()
            if random.random() < 0.8
        }
        try:
            design = design_radar(board.name, Wishes(**wanted), firmware=firmware)
        except ConfigError as error:
            assert "No design" in str(error)
            keeping = str(error).partition("Keeping every other wish")[2]
            for name, pattern in OFFERS.items():
                if match := re.search(pattern, keeping):
                    eased = Wishes(**wanted | {name: float(match[1])})
                    design_radar(board.name, eased, firmware=firmware)
                    offers += 1
            continue
        (tmp_path / "radar.toml").write_text(design.toml)
        radar = Radar.load(tmp_path / "radar.toml")
        assert radar == design.radar
        report = config_report(radar)
        assert not report.experimental
        assert all(found.level != "error" for found in report.findings)
        assert radar.max_range_m >= wanted.get("range_m", 0)
        assert radar.range_resolution_m <= wanted.get("resolution_m", np.inf)
        assert radar.max_velocity_m_s >= wanted.get("speed_m_s", 0)
        assert radar.velocity_resolution_m_s <= wanted.get("velocity_resolution_m_s", np.inf)
        assert 1 / radar.frame_period_s >= wanted.get("frame_rate_hz", 0)
        designs += 1
    assert designs > 20
    assert offers > 10


def test_a_target_at_the_wanted_range_and_speed_is_found():
    radar = design_radar("awr1843boost", Wishes(range_m=60, resolution_m=0.3, speed_m_s=20)).radar
    target = {"range_m": 60, "velocity_m_s": -20, "azimuth_deg": 20, "snr_db": -20}
    (point,) = Processor(radar).points(Simulator(radar, Scene(targets=[target])).frame(0))
    assert point["range_m"] == pytest.approx(60, abs=0.3)
    assert point["velocity_m_s"] == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize(
    ("board", "options", "scheme", "tx", "bands"),
    [
        ("awr1843boost", {}, "ddma", 3, 4),
        ("awr2944evm", {}, "ddma", 4, 8),
        ("cascade", {}, "ddma", 12, 16),
        ("awr2243boost", {}, "ddma", 2, 4),
        ("awr2944evm", {"firmware": "sdk4-ddm"}, "ddma", 4, 6),
        ("awr2944evm", {"firmware": "sdk4-tdm"}, "tdm", 4, None),
        ("awr2944evm", {"firmware": "sdk4-tdm", "scheme": "DDMA"}, "ddma", 4, 8),
        ("awr1843boost", {"firmware": "sdk3-demo"}, "tdm", 3, None),
        ("awr1642boost", {}, "tdm", 2, None),
        ("awr1843boost", {"sector_deg": (-10, 10)}, "tb-ddma", 3, None),
        ("awr1843boost", {"scheme": "single"}, "single", 1, None),
        ("awr1843boost", {"tx": [0, 2]}, "ddma", 2, 4),
    ],
)
def test_the_scheme_suits_the_firmware_and_prefers_exact_codes(board, options, scheme, tx, bands):
    design = design_radar(board, Wishes(range_m=20), **options)
    mimo = design.radar.mimo
    assert (mimo["scheme"], len(mimo["tx"]), mimo.get("bands")) == (scheme, tx, bands)
    assert design.notes == ()


def test_a_sector_that_beams_cannot_help_gets_ddma_and_a_note():
    design = design_radar("awr1843aop", Wishes(), sector_deg=(-10, 10))
    assert design.radar.mimo["scheme"] == "ddma"
    assert "every direction" in design.notes[0]


def test_only_the_wishes_that_conflict_are_blamed():
    wishes = Wishes(range_m=10, speed_m_s=5, velocity_resolution_m_s=0.02, frame_rate_hz=20)
    with pytest.raises(ConfigError) as caught:
        design_radar("awr1843boost", wishes)
    blame, *_, first, second = str(caught.value).split("\n")
    assert blame.endswith(
        "gives a velocity resolution of 0.02 m/s and 20 frames a second together."
    )
    # The step is wavelength / (2 x the time that the chirps take).
    assert float(re.search(r"[\d.]+", first)[0]) == pytest.approx(3.85e-3 / (2 * 0.05), rel=0.05)
    assert float(re.search(r"[\d.]+", second)[0]) == pytest.approx(2 * 0.02 / 3.85e-3, rel=0.05)


@pytest.mark.parametrize(
    ("wishes", "options", "words"),
    [
        ({"resolution_m": 0.01}, {}, r"instead:\n  a range resolution of 0\.03[789]"),
        ({"speed_m_s": 60}, {}, r"speeds to 38\.\d m/s"),
        ({"speed_m_s": 30}, {"firmware": "sdk3-demo"}, "measures 1/3 of the velocity span"),
        ({"range_m": float("nan")}, {}, "range_m is nan"),
        ({"frame_rate_hz": 0}, {}, "frame_rate_hz is 0"),
        ({}, {"scheme": "ddma", "firmware": "sdk3-demo"}, "These can: .*studio-2.1"),
        ({}, {"scheme": "dmda"}, "Did you mean 'ddma'"),
        ({}, {"scheme": "tb-ddma"}, "needs a sector"),
        ({}, {"sector_deg": (10, -10)}, "sector_deg"),
        ({}, {"tx": [5]}, "there are 3 TX"),
    ],
)
def test_what_cannot_be_had_is_explained(wishes, options, words):
    with pytest.raises(ConfigError, match=words):
        design_radar("awr1843boost", Wishes(**wishes), **options)


def test_experimental_opens_the_routes_that_are_offered_on_request():
    wishes = Wishes(range_m=30)
    for firmware in ("sdk3-demo", "spi"):
        radar = design_radar("awr1843boost", wishes, firmware=firmware, experimental=True).radar
        assert (radar.mimo["scheme"], len(radar.tx)) == ("ddma", 3)
    with pytest.raises(ConfigError, match="--experimental"):
        design_radar("awr1843boost", wishes, firmware="spi")


def test_wishes_that_only_the_demo_cannot_meet_name_the_firmware_that_can():
    wishes = Wishes(range_m=100, resolution_m=0.2, speed_m_s=3, velocity_resolution_m_s=0.05)
    with pytest.raises(ConfigError, match=r"These meet every wish: studio-cli, studio-2\.1"):
        design_radar("awr1843boost", wishes, firmware="sdk3-demo")
    design_radar("awr1843boost", wishes, firmware="studio-cli")
