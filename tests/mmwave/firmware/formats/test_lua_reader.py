"""Scripts as people write them for mmWave Studio, and scripts that misbehave."""

import pytest

from mmwave import ConfigError, MmwaveWarning, Radar
from mmwave.firmware import config_files

pytestmark = pytest.mark.filterwarnings("error::mmwave.errors.MmwaveWarning")

PLAIN = """\
ar1.ChanNAdcConfig(1, 0, 1, 1, 1, 1, 1, 2, 1, 0)
ar1.LvdsLaneConfig(0, 1, 1, 0, 0, 1, 0, 0)
ar1.ProfileConfig(0, 77, 36, 6, 24, 0, 0, 0, 0, 0, 0, 40, 0, 64, 4000, 0, 0, 30)
ar1.ChirpConfig(0, 0, 0, 0, 0, 0, 0, 1, 0, 0)
ar1.ChirpConfig(1, 1, 0, 0, 0, 0, 0, 0, 0, 1)
ar1.FrameConfig(0, 1, 2, 8, 50, 0, 0, 1)
"""
DRESSED = r"""
--[[ Bench set-up. ar1.ProfileConfig(0, 60) was the old one. ]]
info = debug.getinfo(1, 'S')
folder = string.gsub(string.gsub(info.source, "@", ""), "capture.lua", "")
dofile(folder .. "\\bitoperations.lua")
local SAMPLES, LOOPS = 2^6, 16 / 2
local function check(name, status)
    if status == 0 then WriteToLog(name .. " done\n", "green") else error(name) end
    RSTD.Sleep(100)
end
ar1.FullReset(); ar1.SOPControl(2); ar1.Connect(3, 921600, 1000)
_, fuse = ar1.ReadRegister(0xFFFFE214, 0, 31)
part = bit_rshift(bit_and(fuse, 0x03FC0000), 18)
check("firmware", ar1.DownloadBSSFw(RSTD.GetRstdPath() .. "\\..\\radarss.bin"))
check("channels", ar1.ChanNAdcConfig(1, 0, 1, 1, 1, 1, 1, 2, 1, 0))
if part == 0x20 then ar1.LvdsLaneConfig(0, 1, 1, 1, 1, 1, 0, 0)
else ar1.LvdsLaneConfig(0, 1, 1, 0, 0, 1, 0, 0) end
if (ar1.ProfileConfig(0, 77, 60 - 24, 6, 24, 0, 0, 0, 0, 0, 0, 40, 0, SAMPLES, 4e3, 0, 0, 30) == 0)
then print(string.format("%d samples at %s", SAMPLES, os.date("%H:%M"))) end
for n, tx in ipairs({{1, 0, 0}, {0, 0, 1}}) do
    check("chirp", ar1.ChirpConfig(n - 1, n - 1, 0, 0, 0, 0, 0, unpack(tx)))
end
check("frame", ar1.FrameConfig(0, 1, 2, LOOPS, 50, 0, 0, 1))
ar1.CaptureCardConfig_StartRecord(folder .. os.time() .. ".bin", 1)
ar1.StartFrame()
local start = os.clock()
while os.clock() - start < 5 do end
"""


@pytest.fixture
def read(tmp_path):
    def read_script(text, **options):
        (tmp_path / "a.lua").write_text(text)
        return Radar.load(tmp_path / "a.lua", **options)

    return read_script


def test_variables_loops_and_studio_s_helpers_give_the_plain_script_s_radar(read):
    assert read(DRESSED, board="awr1843boost") == read(PLAIN, board="awr1843boost")


def test_a_script_that_asks_for_the_chip_follows_the_board(read):
    assert read(DRESSED, board="awr1243boost").adc.lanes == 4
    with pytest.warns(MmwaveWarning, match="asks which chip"):
        assert read(DRESSED).adc.lanes == 2


def test_the_text_of_studio_s_output_window_is_read(read):
    failed = "ar1.FrameConfig(0, 1, 2, 99, 50, 0, 0, 1)\nStatus: Failed"
    lines = [f"[10:00:00]  [RadarAPI]: {line}" for line in (PLAIN + failed).split("\n")]
    assert read("\n".join(lines)) == read(PLAIN)


@pytest.mark.parametrize("preset", ["awr1843-ddma", "awr1843-tb-ddma", "awr2243-ddma"])
def test_our_own_scripts_read_back(preset, read):
    radar = Radar.load(preset)
    assert read(config_files(radar)["radar.lua"]) == radar


def test_a_script_reaches_no_file_and_no_program(read, tmp_path):
    kept, made = tmp_path / "kept.txt", tmp_path / "made.txt"
    kept.write_text("kept")
    calls = f"""
        os.execute([[echo x > {made}]]) io.popen([[echo x > {made}]])
        io.open([[{made}]], "w"):write("x") os.remove([[{kept}]])
        assert(python == nil and getfenv == nil and package.loadlib == nil)
        assert(not loadstring(string.dump(function() end)))
    """
    radar = read(calls + PLAIN)
    assert (kept.read_text(), made.exists(), radar.cube_shape) == ("kept", False, (16, 4, 64))
    assert "os.execute" in " ".join(radar.notes)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("while true do end", "stopped after"),
        ("while true do pcall(function() while true do end end) end", "stopped after"),
        ("local s = 'x' while true do s = s .. s end", "64 MiB of memory"),
        ("local function f() return 1 + f() end f()", "stack overflow"),
        ("x = " + "{" * 10_000 + "}" * 10_000, "too many syntax levels"),
        ("string.find(('a'):rep(300), ('a-'):rep(40) .. 'b')", "over 3 s of computing"),
        ("ar1.FrameConfig(0, 1, 2, LOOPS, 50, 0, 0, 1)", "Line 1 .*Argument 4 is nil"),
    ],
    ids=range(7),
)
def test_a_script_that_never_sets_up_its_waveform_ends_with_the_reason(script, words, read):
    with pytest.raises(ConfigError, match=words):
        read(f"{script}\n{PLAIN}")


def test_a_script_that_records_for_ever_gives_its_waveform(read):
    with pytest.warns(MmwaveWarning, match="stopped after"):
        radar = read(PLAIN + "while true do ar1.StartFrame() RSTD.Sleep(1000) end")
    assert radar == read(PLAIN)
