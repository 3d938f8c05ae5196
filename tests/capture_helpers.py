"""The real captures with their radars, and the files that other people's recorders write."""

import io
import json
import struct

import dpkt
import numpy as np
from hypothesis import settings

from helpers import line_array, make_radar
from mmwave import Radar
from mmwave.recording import RecordingWriter
from sim_backend import Scene, Simulator

PROPERTY = settings(derandomize=True, deadline=None, database=None, max_examples=16)
TARGETS = [
    {"range_m": 7.3, "velocity_m_s": -6, "azimuth_deg": 15, "snr_db": 15},
    {"range_m": 16.1, "velocity_m_s": 2.5, "azimuth_deg": -32, "snr_db": 10},
]

REAL_FILES = {
    "awr1843-studio-json": "1_Raw_0.bin",
    "awr2243-4lane-studio": "adc_data_1.bin",
    "awr2944-ddma-static": "adc_data_DDM3T4R_Test1_Raw_0.bin",
    "iwr1843-pcap": "test_one_frame.pcap",
    "iwr1843-sdk-approach": "raw_data_2023-08-04-15-40-23.bin",
    "xwr1843-road-subframes": "adc_data.bin",
    "openradar-two-movers": "doppler_example_1.npy",
}
RAW_CAPTURES = list(REAL_FILES)[:-1]
OWN_CONFIGS = {
    "awr1843-studio-json": "chirp1.mmwave.json",
    "awr2243-4lane-studio": "adc_data_1_LogFile.txt",
    "iwr1843-sdk-approach": "xWR1843_profile_3D.cfg",
}


def real_capture(real, name):
    """The file, radar and truth.json of a real capture."""
    folder = real / "captures" / name
    truth = json.loads((folder / "truth.json").read_text())
    if name in OWN_CONFIGS:
        radar = Radar.load(folder / OWN_CONFIGS[name])
    else:
        radar = Radar.from_dict(_tables(name, truth["waveform"]))
    return folder / REAL_FILES[name], radar, truth


def _chirp(waveform):
    keys = ("slope_mhz_per_us", "sample_rate_ksps", "samples", "ramp_end_us")
    return {key: waveform[key] for key in keys} | {
        "start_frequency_ghz": waveform["start_frequency_ghz"] or 77,
        "adc_start_us": waveform["adc_start_us"] or 6,
        "idle_us": waveform["chirp_period_us"] - waveform["ramp_end_us"],
    }


def _tables(name, waveform):
    first = waveform.get("fast", waveform)
    frame = {"chirps": first["chirps_per_frame"], "period_ms": 107}
    tables = {"chirp": _chirp(first), "frame": frame}
    if name == "awr2944-ddma-static":
        mimo = {"scheme": "ddma", "tx": [0, 2, 3], "bands": 4, "tx_bands": [0, 2, 1]}
        return tables | {"board": "awr2944evm", "mimo": mimo}
    if name == "iwr1843-pcap":
        return tables | {"mimo": {"scheme": "single", "rx": [0]}, "adc": {"iq_order": "qi"}}
    if name == "openradar-two-movers":
        return tables | {"mimo": {"scheme": "tdm"}, "array": line_array(2, 4)}
    subframes = [
        {"chirps": 128, "chirp": _chirp(waveform["slow"])},
        {"chirps": 96, "chirp": _chirp(waveform["tdm"]), "mimo": {"scheme": "tdm"}},
    ]
    mimo = {"scheme": "single", "tx": [0]}
    return tables | {"board": "awr1843boost", "mimo": mimo, "subframes": subframes}


def small_radar(**more):
    """Frames of 16 chirps x 4 RX x 64 samples."""
    return make_radar(chirps=16, chirp={"samples": 64}, **more)


def simulated(radar, frames=3, targets=TARGETS, **scene):
    """The bytes that the card would send."""
    simulator = Simulator(radar, Scene.from_dict({"seed": 1, "targets": targets} | scene))
    return b"".join(frame.words.tobytes() for frame in simulator.frames(frames))


def record(folder, radar, data, lost=()):
    with RecordingWriter(folder, radar) as writer:
        for start, stop in lost:
            writer.note_loss(start, stop)
        writer.append(zero_filled(data, lost))
    return folder


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def bytes_of(frames):
    return b"".join(frame.words.tobytes() for frame in frames)


def zero_filled(data, lost):
    data = bytearray(data)
    for start, stop in lost:
        data[start:stop] = bytes(stop - start)
    return bytes(data)


def reordered(data, lanes=2):
    """What reorderEnable does: words 1 2 3 4 become 1 3 2 4."""
    return np.frombuffer(data, "<i2").reshape(-1, 2, lanes).transpose(0, 2, 1).tobytes()


def hsi_header(samples, record_bytes, content=1, cp_words=0):
    """64 bytes as in the chip's memory, for one complex chirp of 4 RX."""
    size = record_bytes - 16
    fields = struct.pack("<HHIHH", size & 0xFFF, size >> 12, 0, 0x780, 32)
    fields += struct.pack("<6B3H", 4, 2, 0, 2, 15, content, 1, 2 * samples, cp_words)
    return (bytes.fromhex("dc0ada0c" * 2) + fields).ljust(52, b"\0") + b"\x0f" * 12


def with_hsi(data, radar, blocks=False):
    """Records in memory order, as TI's CLI writes them. `blocks` adds CP and CQ."""
    before, after = (b"\x05\x00" * 8, b"\x07\x01" * 24) if blocks else (b"", b"")
    size, data = radar.chirp_bytes, reordered(data)
    record_bytes = 64 + len(before) + size + len(after)
    header = hsi_header(radar.samples, record_bytes, 4 if blocks else 1, 2 * blocks)
    return b"".join(header + before + data[n : n + size] + after for n in range(0, len(data), size))


def datagrams(data, payload=1456):
    """What the card sends for these bytes."""
    return [
        struct.pack("<I", number) + start.to_bytes(6, "little") + data[start : start + payload]
        for number, start in enumerate(range(0, len(data), payload), 1)
    ]


def ti_raw(packets):
    """A _Raw_n.bin that keeps its headers."""
    return b"".join(p[:4] + struct.pack("<I", len(p) - 10) + p[4:] for p in packets)


def ethernet(payload, port=4098):
    udp = dpkt.udp.UDP(sport=1024, dport=port, ulen=8 + len(payload), data=payload)
    return bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=17, data=udp))).ljust(60, b"\0")


def pcap(packets, kind=dpkt.pcap):
    """A pcap (or with dpkt.pcapng, a pcapng) file, with the card's replies among the packets."""
    file = io.BytesIO()
    writer = kind.Writer(file, snaplen=65535)
    for number, packet in enumerate(packets):
        if number % 7 == 0:
            writer.writepkt(ethernet(bytes.fromhex("5aa50a000001aaee"), 4096), ts=number)
        writer.writepkt(ethernet(packet), ts=number)
    return file.getvalue()


def recorder_log(gaps=(), first_packet=1):
    """A _Raw_LogFile.csv, for gaps of (offset, length)."""
    lines = ["Start record configuration : ", ",", "Log mode : Raw", "LVDS lane mode : 2 lane"]
    lines += ["Max file size (MB) : 1024,", ",*DT 1,"]
    lines += [f",{offset},{length}," for offset, length in gaps]
    lines += ["", "Raw Data :", f"Out of sequence count - {len(gaps)}"]
    lines += [f"First Packet ID - {first_packet}", "Last Packet ID - 90"]
    lines += [f"Number of zero filled bytes - {sum(length for _, length in gaps)}"]
    return "\n".join([*lines, "Capture start time - Mon Jan 12 10:00:00 2026", ""])
