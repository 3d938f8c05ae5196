"""The echo model, laid out as the tables that the compiled match reads.

The tables and the match's scratch space share one array of floats, the `memory`. The `plan` is a
record of their offsets and sizes. A kernel passes both on as two pointers, which costs far less to
compile and to call than twenty arrays would.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, steering
from processing.echo_model import EchoModel
from processing.kernels.buffers import Float32s, as_vectors, whole_vectors
from processing.kernels.simd import LANES

Plan = Any
"""A record of `PLAN` or `_TAPS`, whose fields a kernel reads as attributes."""

_POINTS_PER_BEAM = 4, 5
"""Of the coarse grid, in u (where whole vectors add some more) and in w."""
_MAX_TABLE = 2**26
_NEGLIGIBLE = 1e-4
"""A weight or a coupling below this share of the largest is left out."""
_DARKEST = 1e-6
_IMPOSSIBLE = 1e6
_RIVAL_SHARE = 0.3
"""Two echoes can be rivals only if they have this much in common across the RX alone."""


def _integers(names: str) -> list[tuple[str, Any]]:
    return [(name, np.int64) for name in names.split()]


_TAPS = np.dtype(_integers("weights offsets vectors count per_doppler_bin"))
"""A code [row, band] times gains [row, rx], by its diagonals.

Each of the `vectors` of values [row, rx] is the sum of `count` products of a vector of `weights`
with the snapshot from one of the `offsets` on. Uneven chirps have weights for each Doppler bin.
"""

PLAN = np.dtype(
    [
        ("code", _TAPS),
        ("basis", _TAPS),
        # The sizes of a snapshot [band, rx] and of the virtual array, and the cell in hand.
        *_integers("period rx_count size padded rank elements element_count fine_bins fine_bin"),
        *_integers("has_angles has_empty_bands"),
        # Tables: the elements' x and y, the model's energy by pairs of TX, a snapshot of ones.
        *_integers("positions pairs pair_count mask"),
        # The coarse grid; see `_grid`.
        *_integers("u_vectors w_count rows row_sizes members u_steering w_steering weights"),
        # Scratch space. An echo takes `slot` floats; a cell holds up to `most` targets.
        *_integers("ring ring_part virtual row_sums bounds snapshot cleared rest echoes duals"),
        *_integers("slot most"),
        *((name, float) for name in ("u_limit", "w_limit", "u_step", "w_step", "u_reach")),
        ("level_prior", float),
        # The model's energy if it is the same in all directions, else 0; and its greatest.
        *((name, float) for name in ("constant_energy", "peak_energy")),
    ]
)


class _Memory:
    """Collects tables, each from the start of a vector."""

    def __init__(self) -> None:
        self.parts: list[Float32s] = []

    def add(self, values: ArrayLike) -> int:
        self.parts.append(as_vectors(np.ravel(values)))
        return sum(map(len, self.parts[:-1]))


def build_tables(model: EchoModel, most: int) -> tuple[NDArray[np.void], Float32s]:
    """The plan, as an array of one record, and the memory for up to `most` targets in a cell."""
    spectrum, gains = model.antennas
    period, rx_count = model.grid.period, len(model.rx)
    size, elements = period * rx_count, whole_vectors(gains.size)
    padded = whole_vectors(size)
    slot, ring_part = 2 * padded + LANES, padded + 3 * LANES
    has_empty_bands = len(model.basis) < period
    tx = model.tx * (1, -1)
    x, y = (tx[:, None] + model.rx * (1, -1)).reshape(-1, 2).T

    mean_energy = np.trace(model.coupling).real
    first, second = np.nonzero(np.triu(np.abs(model.coupling), 1) > _NEGLIGIBLE * 1e-2)
    first, second = np.concatenate([first, second]), np.concatenate([second, first])
    pair_values = np.concatenate([[mean_energy], model.coupling[first, second]])
    pair_x, pair_y = np.concatenate([[(0, 0)], tx[first] - tx[second]]).T

    memory, basis = _Memory(), model.basis if has_empty_bands else model.basis[:1]
    fields = _grid(memory, model, x, y)
    fields |= {
        "code": _taps(memory, model, spectrum, gains),
        "basis": _taps(memory, model, basis, np.ones((len(basis), rx_count))),
        "period": period,
        "rx_count": rx_count,
        "size": size,
        "padded": padded,
        "rank": len(model.basis),
        "elements": elements,
        "element_count": gains.size,
        "fine_bins": model.grid.fine_bins,
        "fine_bin": 0,
        "has_angles": model.has_angles,
        "has_empty_bands": has_empty_bands,
        "positions": memory.add(as_vectors([x, y])),
        "pairs": memory.add(as_vectors([pair_x, pair_y, pair_values.real, pair_values.imag])),
        "pair_count": whole_vectors(len(pair_x)),
        "mask": memory.add(np.ones(size)),
        "ring_part": ring_part,
        "slot": slot,
        "most": most,
        "u_limit": model.u_limit,
        "w_limit": model.w_limit,
        "level_prior": model.level_prior,
        "constant_energy": 0.0 if len(first) else mean_energy,
    }
    scratch = {
        "ring": 2 * ring_part,
        "virtual": 2 * elements,
        "row_sums": 4 * LANES * fields["rows"],
        "bounds": period,
        "snapshot": slot,
        "cleared": slot,
        "rest": slot,
        # Besides its targets, a cell may hold a neighbour's skirt. Fits are kept in three copies.
        "echoes": 3 * (most + 1) * slot,
        "duals": (most + 1) * slot,
    }
    fields |= {name: memory.add(np.zeros(floats)) for name, floats in scratch.items()}
    plan = np.array([tuple(fields[name] for name in PLAN.names or ())], PLAN)
    return plan, as_vectors(np.concatenate(memory.parts))


def _taps(memory: _Memory, model: EchoModel, code: Complexes, gains: ArrayLike) -> tuple[int, ...]:
    """Add the tables for a code [row, band], and give their `_TAPS`."""
    (rows, period), rx_count = code.shape, len(model.rx)
    codes = code[None]
    if model.lags.any():
        codes = model.with_lags(code, np.arange(model.grid.doppler.size)[:, None, None])
    # [Doppler bin, row, diagonal], then with a row for each value [row, rx], in vectors.
    diagonals = codes[
        :, np.arange(rows)[:, None], (np.arange(rows)[:, None] + range(period)) % period
    ]
    diagonals *= np.abs(diagonals) > _NEGLIGIBLE * np.abs(diagonals).max()
    weights = np.repeat(diagonals, rx_count, axis=1) * np.reshape(gains, (-1, 1))
    weights = np.pad(weights, ((0, 0), (0, -weights.shape[1] % LANES), (0, 0)))
    weights = weights.reshape(len(codes), -1, LANES, period).swapaxes(2, 3)
    is_used = weights.any(axis=(0, 3))
    used = np.argsort(~is_used, axis=1, kind="stable")[:, : is_used.sum(axis=1).max()]
    vector = np.arange(len(used))[:, None]
    weights = weights[:, vector, used]
    table = np.stack([weights.real, weights.imag], axis=3)
    offsets = (vector * LANES + used * rx_count) % (period * rx_count)
    return memory.add(table), memory.add(offsets), *used.shape, table[0].size * (len(codes) > 1)


def _grid(memory: _Memory, model: EchoModel, x: Floats, y: Floats) -> dict[str, Any]:
    """Add the coarse grid of directions for virtual elements at (x, y), and give its fields.

    Elements at one height form a row, and `members` lists them row by row. `u_steering` is
    [vector of u > 0, member, (real, imaginary), lane] and `w_steering` [w, row, (real, imaginary)],
    both conjugated. For each vector of u and then of -u, `weights` holds the greatest 1 / energy
    of the model, and then for each w that 1 / energy and the penalty for being unlikely.
    """
    u_count = whole_vectors(math.ceil(model.u_limit * _POINTS_PER_BEAM[0] * np.ptp(x)) or 1)
    w_count = math.ceil(2 * model.w_limit * _POINTS_PER_BEAM[1] * np.ptp(y)) | 1
    if 2 * u_count * max(len(x), w_count * len(model.tx)) > _MAX_TABLE:
        raise ConfigError(
            f"An array of {len(x)} virtual elements, {np.ptp(x):g} by {np.ptp(y):g} wavelengths, "
            "has too many beams to search. Check that its positions are in wavelengths."
        )
    u_step, w_step = model.u_limit / u_count, 2 * model.w_limit / w_count
    # [vector, sign, w, lane]
    u = ((np.arange(u_count) + 0.5) * u_step).reshape(-1, 1, 1, LANES) * [[[1]], [[-1]]]
    w = ((np.arange(w_count) + 0.5) * w_step - model.w_limit)[:, None]
    energy = model.energy(u, w)
    energy = np.maximum(energy, energy.max() * _DARKEST)
    # Grid points just outside the circle of real directions stand for those just inside.
    is_real = u**2 + np.maximum(np.abs(w) - 1 / w_count, 0) ** 2 <= 1
    penalty = np.where(
        is_real, np.log(energy.max() / energy) + model.level_prior * w**2, _IMPOSSIBLE
    )
    by_height = np.stack([is_real / energy, penalty], axis=3).reshape(-1, 2, 2 * w_count, LANES)

    heights, rows = np.unique(np.round(y, 6), return_inverse=True)
    members = np.argsort(rows, kind="stable")
    across = np.exp(-2j * np.pi * u[:, 0] * x[members, None])
    return {
        "u_vectors": u_count // LANES,
        "w_count": w_count,
        "rows": len(heights),
        "row_sizes": memory.add(np.bincount(rows)),
        "members": memory.add(members),
        "u_steering": memory.add(np.stack([across.real, across.imag], axis=2)),
        "w_steering": memory.add(np.exp(-2j * np.pi * w * heights).view(float)),
        "weights": memory.add(
            np.concatenate([by_height[:, :, ::2].max(2, keepdims=True), by_height], 2)
        ),
        "u_reach": _reach(model, u_step, w),
        "u_step": u_step,
        "w_step": w_step,
        "peak_energy": energy.max(),
    }


def _reach(model: EchoModel, u_step: float, w: Floats) -> float:
    """How far apart in u two directions can be that look alike to the RX alone."""
    apart = np.arange(0, 2 * model.u_limit, u_step or 1)
    heights = 2 * w if np.ptp(model.rx[:, 1]) else 0.0
    shares = np.abs(np.atleast_3d(steering(model.rx, apart[None], heights)).mean(axis=2)) ** 2
    apart = np.minimum(apart, 2 * model.u_limit - apart)
    return float(apart[(shares > _RIVAL_SHARE).any(axis=0)].max(initial=0)) + u_step
