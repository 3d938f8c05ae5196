"""From a reflector's snapshot and the code in it to each channel, and to the phase shifters.

The snapshot is weights.T @ channels: [chirp, rx] from [tx, chirp] and [tx, rx].
"""

from typing import NamedTuple

import numpy as np

from mmwave.waveform.calibration import shifter_steps
from mmwave.waveform.calibration_tables import SHIFTER_STEPS, Shifter
from mmwave.waveform.codes import Code
from processing.calibration.reflector import Complexes, Floats, Reflector

_SHIFTER_ERROR = np.radians(2.0)
"""What is expected of a phase shifter. TI's example table in SPRACV2 errs by up to 1.6 degrees."""
_CHANNEL_ERROR = np.radians(15.0)
_MAX_AMPLIFICATION = 5.0
"""A code that amplifies the shifters' errors more makes them as large as the channels' own."""


class ShifterFit(NamedTuple):
    shifters: tuple[Shifter, ...]
    weights: Complexes
    """The code with those errors, [tx, chirp]."""
    unknown: int
    """How many errors the code's steps have, beyond one for each TX that counts as its phase."""
    seen: int
    """How many combinations of them reach beyond the code, where they can be told from gains."""
    explained: float
    """The share of the power beyond the code that they account for."""


def weights_over(code: Code, chirps: int) -> Complexes:
    return code.weights[:, np.arange(chirps) % code.period]


def separates_tx(weights: Complexes) -> bool:
    """Whether the echo of each TX can be had from the code, whatever the reflector's direction."""
    rows = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    spread = np.linalg.inv(rows.conj() @ rows.T + 1e-9 * np.eye(len(rows))).diagonal().real
    return bool(spread.max() <= _MAX_AMPLIFICATION**2)


def demodulate(weights: Complexes, snapshots: Complexes) -> Complexes:
    """The least-squares channels [..., tx, rx] of snapshots [..., chirp, rx]."""
    return np.linalg.pinv(weights.T, 1e-7) @ snapshots


def outside_code(weights: Complexes, snapshot: Complexes) -> Complexes:
    """The part of a snapshot that no channels can make under this code."""
    return snapshot - weights.T @ demodulate(weights, snapshot)


def share_outside(weights: Complexes, reflector: Reflector) -> float:
    """The share of the echo's energy that is neither the code's nor noise."""
    snapshot = reflector.snapshot
    noise = (len(snapshot) - np.linalg.matrix_rank(weights)) * snapshot.shape[1] * reflector.noise
    rest = np.linalg.norm(outside_code(weights, snapshot)) ** 2
    return float(max(rest - noise, 0) / np.linalg.norm(snapshot) ** 2)


def nearest_channels(weights: Complexes, snapshot: Complexes, tx_phases: Complexes) -> Complexes:
    """For a code that does not separate the TX: the channels nearest to ideal TX that fit."""
    beam = tx_phases @ weights
    ideal = np.outer(tx_phases, beam.conj() @ snapshot) / (np.vdot(beam, beam).real + 1e-12)
    coupling = weights.conj() @ weights.T
    damping = (_SHIFTER_ERROR / _CHANNEL_ERROR) ** 2 * len(weights) * np.eye(len(weights))
    rest = weights.conj() @ (snapshot - weights.T @ ideal)
    return ideal + np.linalg.solve(coupling + damping, rest)


def fit_shifters(code: Code, reflector: Reflector, channels: Complexes) -> ShifterFit:
    """The smallest errors of the phase steps that explain what lies outside the code.

    Inside the code, an error cannot be told from the gain of another TX, and is left at 0.
    """
    snapshot = reflector.snapshot
    weights = weights_over(code, len(snapshot))
    steps = shifter_steps(code)[:, np.arange(len(snapshot)) % code.period]
    used = [(row, step) for row, on in enumerate(weights != 0) for step in set(steps[row, on])]
    used.sort()
    # What a small error of each step adds to the snapshot, outside the code.
    added = [
        np.outer(1j * weights[row] * (steps[row] == step), channels[row]) for row, step in used
    ]
    effects = _as_reals(outside_code(weights, np.array(added))).T
    spur = _as_reals(outside_code(weights, snapshot)[None])[0]
    scale = np.linalg.norm(snapshot)
    left, strengths, right = np.linalg.svd(effects, full_matrices=False)
    # Terms of second order in the errors count as noise.
    noise = reflector.noise / 2 + 0.01 * np.mean(spur**2) + 1e-12 * scale**2
    errors = right.T @ (strengths / (strengths**2 + noise / _SHIFTER_ERROR**2) * (left.T @ spur))
    table = np.zeros((len(weights), SHIFTER_STEPS))
    table[tuple(np.transpose(used))] = errors
    shifters = []
    for row, number in enumerate(code.tx):
        own = [int(step) for owner, step in used if owner == row]
        errors_deg = np.round(np.degrees(table[row, own]), 2) + 0.0
        if errors_deg.any():
            shifters.append(Shifter(tx=number, steps=tuple(own), errors_deg=errors_deg.tolist()))
    rest = spur - effects @ errors
    return ShifterFit(
        shifters=tuple(shifters),
        weights=weights * np.exp(1j * np.take_along_axis(table, steps, axis=1)),
        unknown=len(used) - len(weights),
        seen=int(np.sum(strengths > 1e-3 * scale)),
        explained=float(1 - (rest @ rest) / max(spur @ spur, 1e-300)),
    )


def _as_reals(snapshots: Complexes) -> Floats:
    flat = snapshots.reshape(len(snapshots), -1)
    return np.hstack([flat.real, flat.imag])
