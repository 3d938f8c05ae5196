import subprocess
import sys
import tomllib

import numpy as np
import pytest

from beamspace_helpers import radar_and_warnings, radar_on
from helpers import make_radar, radar_tables
from mmwave import ConfigError, Radar
from mmwave.waveform.beamspace import beams, fast_time
from mmwave.waveform.schemes import SCHEMES

EXAMPLES = [
    {"scheme": "single", "tx": [2]},
    {"scheme": "tdm", "tx": [0, 2, 1]},
    {"scheme": "hadamard"},
    {"scheme": "bpm", "tx": [0, 2]},
    {"scheme": "ddma", "bands": 6, "tx_bands": [0, 3, 1]},
    {"scheme": "ddma", "bands": 4, "doppler_offset": "centred", "phase_bits": 4},
    {"scheme": "tb-ddma", "sector_deg": [-10, 10]},
    {"scheme": "tb-ddma", "sector_deg": [5, 20], "period": 16, "tx": [2, 0, 1], "taper_db": 15},
    {"scheme": "tb-ddma", "beams_sin": [0, 0.1, -0.1, 0.05]},
    {"scheme": "tb-ddma", "bands": 24},
    {"scheme": "tb-fast-time", "sector_deg": [-10, 10], "period": 4, "tx": [1, 2, 0]},
    {"scheme": "barker"},
    {"scheme": "gold", "period": 7},
    {"scheme": "apas"},
    {
        "scheme": "custom",
        "tx": [0, 1],
        "phases_deg": [[0, 0], [0, 90]],
        "gains": [[1, 0.5], [1, 1]],
    },
]


def test_the_examples_cover_every_scheme():
    assert {mimo["scheme"] for mimo in EXAMPLES} == set(SCHEMES)


@pytest.mark.filterwarnings("ignore::mmwave.MmwaveWarning")
@pytest.mark.parametrize("board", ["awr1843boost", "paper"])
@pytest.mark.parametrize("mimo", EXAMPLES, ids=lambda mimo: mimo["scheme"])
def test_a_stored_radar_loads_back_without_a_new_design(board, mimo, monkeypatch):
    radar = radar_on(board, **({"tx": [0, 1, 2]} | mimo))
    monkeypatch.delattr(beams, "design_beams")
    monkeypatch.delattr(fast_time, "design_fast_time")
    stored = tomllib.loads(radar.to_toml())
    assert mimo.items() <= stored["mimo"].items()
    assert Radar.from_dict(stored) == radar
    assert Radar.from_dict(stored).to_toml() == radar.to_toml()


@pytest.mark.parametrize("mimo", EXAMPLES[:3] + EXAMPLES[4:5], ids=lambda mimo: mimo["scheme"])
def test_a_code_without_its_recipe_is_recognised(mimo):
    radar = make_radar(mimo=mimo)
    object.__setattr__(radar.code, "recipe", {})
    assert mimo.items() <= radar.mimo.items()


def test_tb_ddma_has_the_documented_weights_whatever_the_tx_order():
    beams_sin = [0.1, -0.2, 0.05, 0]
    radar, _ = radar_and_warnings("paper", beams_sin=beams_sin, tx=[3, 0, 1])
    expected = np.exp(-2j * np.pi * np.outer([0, 0.5, 1.5], beams_sin))
    np.testing.assert_allclose(radar.code.weights, expected, atol=1e-10)


def test_a_chip_is_programmed_with_the_opposite_six_bit_phase():
    radar, _ = radar_and_warnings("awr1843boost", beams_sin=[0.05, -0.1])
    assert radar.chip_phase_codes.tolist() == [[0, 0], [3, 58], [6, 51]]


def test_editing_the_sector_of_stored_beams_warns():
    stored = radar_on("awr1843boost", sector_deg=[-10, 10]).mimo
    assert radar_and_warnings("awr1843boost", **stored)[1] == []
    for sector in ([-5, 5], [-16, 16], [-5, 15]):
        radar, texts = radar_and_warnings("awr1843boost", **stored | {"sector_deg": sector})
        assert "Remove beams_sin" in texts[0]
        assert radar.mimo["beams_sin"] == stored["beams_sin"]


def test_designing_beams_needs_only_numpy():
    tables = radar_tables(mimo={"scheme": "tb-ddma", "sector_deg": [-9, 9], "taper_db": 14})
    program = (
        f"import sys, mmwave; mmwave.Radar.from_dict({tables}); "
        "sys.exit(bool({'scipy', 'cvxpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("mimo", "message"),
    [
        ({"scheme": "tbddma"}, "Did you mean 'tb-ddma'"),
        ({"scheme": "tdm", "bands": 4}, "mimo.bands does not apply"),
        ({"scheme": "single", "tx": [0, 1]}, "takes one TX"),
        ({"scheme": "ddma"}, "mimo.bands is missing"),
        ({"scheme": "ddma", "bands": 2}, "3 TX do not fit in 2 bands"),
        ({"scheme": "ddma", "bands": 4, "tx_bands": [0, 1, 1]}, "a band of its own"),
        ({"scheme": "custom"}, "mimo.phases_deg is missing"),
        ({}, "needs beams"),
        ({"sector_deg": []}, "left edge"),
        ({"sector_deg": [15]}, "left edge"),
        ({"sector_deg": [15, -15]}, "larger right edge"),
        ({"sector_deg": [5, 5]}, "larger right edge"),
        ({"sector_deg": [-100, 0]}, "-90 to 90"),
        ({"sector_deg": [float("nan"), 5]}, r"sector_deg\[0\] is nan"),
        ({"sector_deg": [-5, 5], "period": 1}, "2 to 32 beams"),
        ({"sector_deg": [-5, 5], "period": 64}, "2 to 32 beams"),
        ({"sector_deg": [-5, 5], "period": 10**9}, "mimo.period"),
        ({"sector_deg": [-5, 5], "taper_db": -30}, "mimo.taper_db"),
        ({"sector_deg": [-5, 5], "tx": [1]}, "cannot steer"),
        ({"sector_deg": [-5, 5], "tx": [1, 1, 2]}, "each TX once"),
        ({"sector_deg": [-5, 5], "rx": [7]}, "RX 7 is used"),
        ({"beams_sin": []}, "mimo.beams_sin"),
        ({"beams_sin": [0, 15]}, r"beams_sin\[1\] is 15"),
        ({"beams_sin": [0.1] * 513}, "at most 512"),
        ({"beams_sin": [0, 0.1], "period": 4}, "holds 2 chirps"),
        ({"beams_sin": [0, 0.1], "bands": 16}, "grid 2k / 16"),
        ({"bands": 2}, "4 beams do not fit"),
        ({"scheme": "tb-fast-time"}, "sector_deg is missing"),
        ({"scheme": "tb-fast-time", "sector_deg": [-9, 9], "period": 3}, "2 or 4"),
        (
            {"scheme": "tb-fast-time", "sector_deg": [-9, 9], "gains": [[1]]},
            "phases_deg is missing",
        ),
        ({"scheme": "tb-fast-time", "sector_deg": [-9, 9], "phases_deg": []}, "one row for each"),
    ],
)
def test_bad_tables_say_what_is_wrong(mimo, message):
    with pytest.raises(ConfigError, match=message):
        radar_on("awr1843boost", **mimo)


@pytest.mark.parametrize("scheme", ["tb-ddma", "tb-fast-time"])
def test_beams_need_tx_side_by_side(scheme):
    with pytest.raises(ConfigError, match="needs the antenna positions"):
        radar_on(None, scheme, tx=[0, 1], sector_deg=[-5, 5])
    with pytest.raises(ConfigError, match="cannot steer a beam in azimuth"):
        radar_on("awr1843aop", scheme, sector_deg=[-5, 5])
