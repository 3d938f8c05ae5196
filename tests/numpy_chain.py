"""The tuned kernels once more in plain float64 NumPy, as their reference."""

import numpy as np
from scipy import optimize

from processing import window


def range_doppler(cube, grid, clutter_period=0):
    """[doppler, rx, range]"""
    cube = np.array(cube, complex)
    taper = window(grid.doppler.name, len(cube))
    for first in range(clutter_period):
        same = slice(first, None, clutter_period)
        cube[same] -= np.average(cube[same], axis=0, weights=taper[same])
    cube *= taper[:, None, None] * window(grid.range.name, cube.shape[2])
    values = np.fft.fft2(cube, (grid.doppler.size, grid.range.size), axes=(0, 2))
    return values[..., : grid.range_bins]


def folded_power(values, period):
    return (np.abs(values) ** 2).reshape(period, -1, *values.shape[1:]).sum(axis=(0, 2))


def cfar_statistic(power, method, offsets):
    """`offsets` are the (Doppler, range) steps to the training cells on one side."""
    before, after = (
        np.array([np.roll(power, (sign * row, sign * column), (0, 1)) for row, column in offsets])
        for sign in (1, -1)
    )
    if method == "os":
        return np.sort(np.concatenate([before, after]), axis=0)[len(offsets)]
    combine = {"ca": np.mean, "go": np.max, "so": np.min}[method]
    return combine([before.mean(axis=0), after.mean(axis=0)], axis=0)


def best_echo(radar, snapshot):
    """The fold, u and w whose echo, by the design's equation, best matches [band, rx]."""
    period = radar.code.period
    tx, rx = radar.tx_wavelengths * (1, -1), radar.rx_wavelengths * (1, -1)

    def match(fold, directions):
        code = radar.code.weights * np.exp(2j * np.pi * fold * np.arange(period) / period)
        bands = np.exp(2j * np.pi * directions @ tx.T) @ np.fft.fft(code)
        echoes = bands[:, :, None] * np.exp(2j * np.pi * directions @ rx.T)[:, None]
        energy = np.sum(np.abs(echoes) ** 2, axis=(1, 2))
        return np.abs(np.sum(echoes.conj() * snapshot, axis=(1, 2))) ** 2 / energy

    grid = np.mgrid[-1:1:201j, -0.6:0.6:25j].reshape(2, -1).T
    scores = np.array([match(fold, grid) for fold in range(period)])
    fold, start = np.unravel_index(scores.argmax(), scores.shape)
    best = optimize.minimize(
        lambda direction: -np.log(match(fold, direction[None])[0]), grid[start], tol=1e-9
    )
    return fold, *best.x
