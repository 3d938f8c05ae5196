"""Draws concepts.png: what each scheme sends, and what one target then looks like."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from mmwave import Radar
from mmwave.waveform import beampattern

SCHEMES = {
    "TDM: one TX at a time": {"scheme": "tdm"},
    "BPM: all TX, with signs": {"scheme": "bpm", "tx": [0, 2]},
    "DDMA: a turning phase for each TX": {"scheme": "ddma", "bands": 4},
    "TB-DDMA: each chirp is a beam": {"scheme": "tb-ddma", "sector_deg": [-15, 15]},
}
CHIRP = {"start_frequency_ghz": 77, "slope_mhz_per_us": 15, "idle_us": 10, "adc_start_us": 5}
CHIRP |= {"ramp_end_us": 38.4, "samples": 256, "sample_rate_ksps": 10000}
VELOCITY_M_S, AZIMUTH, SHOWN = 3, np.radians(6), 8

figure, grid = plt.subplots(3, 4, figsize=(13, 7), layout="constrained", sharey="row")
for (title, mimo), (code, doppler, pattern) in zip(SCHEMES.items(), grid.T, strict=True):
    frame = {"chirps": 192, "period_ms": 50}
    radar = Radar.from_dict({"board": "awr1843boost", "chirp": CHIRP, "frame": frame, "mimo": mimo})
    weights = radar.code.weights[:, np.arange(radar.chirps) % radar.code.period]

    for tx, row in zip(radar.tx, weights[:, :SHOWN], strict=True):
        on = np.flatnonzero(row)
        arrows = on, [tx] * len(on), -row[on].imag, row[on].real
        code.quiver(*arrows, color=f"C{tx}", pivot="middle", scale=11, width=0.012)
    code.set(xlim=(-0.6, SHOWN - 0.4), ylim=(2.6, -0.6), xlabel="chirp")
    code.set_yticks(range(3), ["TX 0", "TX 1", "TX 2"])
    code.set_title(title, fontsize=11, fontweight="bold")

    whole, span = radar.extended_max_velocity_m_s, radar.max_velocity_m_s
    towards = np.exp(2j * np.pi * radar.tx_wavelengths[:, :1] * np.sin(AZIMUTH))
    motion = np.exp(1j * np.pi * VELOCITY_M_S / whole * np.arange(radar.chirps))
    echoes = weights * towards * motion * np.blackman(radar.chirps)
    is_ddma = mimo["scheme"] == "ddma"
    for tx, echo in enumerate(echoes if is_ddma else [echoes.sum(axis=0)]):
        level = abs(np.fft.fftshift(np.fft.fft(echo, 2048))) / np.blackman(radar.chirps).sum()
        doppler.plot(np.linspace(-whole, whole, 2048), level, color=f"C{tx}" if is_ddma else "0.2")
    if is_ddma:
        for band, name in enumerate(["TX 0", "TX 1", "TX 2", "empty\nband"]):
            velocity = (VELOCITY_M_S + band * whole / 2 + whole) % (2 * whole) - whole
            doppler.text(velocity, 1.1 if band < 3 else 0.1, name, ha="center")
    doppler.annotate("", (-span, 2.5), (span, 2.5), arrowprops={"arrowstyle": "<->"})
    doppler.text(0, 2.6, f"span: ±{span:.0f} m/s", ha="center")
    doppler.set(xlim=(-whole, whole), ylim=(0, 3), yticks=[], xlabel="Doppler, m/s")

    degrees = np.linspace(-60, 60, 241)
    pattern.plot(degrees, 10 * np.log10(beampattern(radar, np.radians(degrees))), color="0.2")
    pattern.set(ylim=(-6, 4), xlabel="azimuth, degrees")
    pattern.grid(alpha=0.3)

labels = "The code", f"One target at +{VELOCITY_M_S} m/s", "Gain at equal power, dB"
for axes, label in zip(grid[:, 0], labels, strict=True):
    axes.set_ylabel(label)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
