"""The calibration that TI's cascade MATLAB example saves, as the keys of a calibration.toml.

`calibResult.PeakValMat` [12 TX, 16 RX] holds each channel's value at a reflector straight ahead.
`RangeMat` holds the bin where that value was taken, counted from 1 in a padded range FFT.
"""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.boards import find_board
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S

_BOARD = "mmwcas-rf-evm"
_PADDING = 5
"""TI's `calibrationInterp`."""
_USUAL_SAMPLES = 256
"""Those of TI's calibration script, for a file that does not keep its spectra."""
_FEED_SPREAD_M = 0.1
"""The feeds of one circuit board differ by less. A channel that lies further from the others took
another echo for the reflector, as TI's script lets each channel choose its own strongest bin."""
_MOST_STRAY_SHARE = 0.25
_MODEL_ERROR = 0.08
"""As without a calibration, since the file does not show how well it fits other directions."""
_FILL_ROUNDS = 20
_CURE = "Name the calibrateResults .mat file of TI's cascade example, or a calibration.toml."


def read_cascade_calibration(path: Path) -> dict[str, Any]:
    """The tables of a `Calibration` that does what TI's file does."""
    array = find_board(_BOARD).array
    shape = len(array.tx), len(array.rx)
    values, bins, bin_m = _read(path, shape)
    middle = np.median(bins)
    stray = (np.abs(bins - middle) * bin_m > _FEED_SPREAD_M + bin_m) | (values == 0)
    if stray.mean() > _MOST_STRAY_SHARE or stray.all(axis=0).any() or stray.all(axis=1).any():
        raise ConfigError(
            f"In {path}, {stray.sum()} of {stray.size} channels saw no echo, or another one than "
            "the rest. Calibrate again, with the reflector as the only strong echo near its range."
        )
    # A channel's path is its TX's feed and its RX's, which gives that of a stray one too.
    offsets = np.where(stray, 0, bins - middle)
    for _ in range(_FILL_ROUNDS):
        feeds = offsets.mean(axis=1)[:, None] + offsets.mean(axis=0) - offsets.mean()
        offsets = np.where(stray, feeds, offsets)
    # An FFT refers a phase to the first sample. Only at the middle of the sweep is it free of the
    # choice of bin, so that is where channels can stand in for each other.
    to_middle = np.exp(1j * np.pi * offsets / _PADDING)
    gains = _filled(values * to_middle, stray) / to_middle
    gains /= np.exp(np.log(np.abs(gains)).mean())
    notes = [
        "TI's file holds no frequency. It suits a radar whose first sample lies where its did."
    ]
    if stray.any():
        notes.append(
            f"{stray.sum()} channels of TI's file took another echo for the reflector. Their "
            "values are rebuilt from the other channels of the same TX and RX."
        )
    return {
        "format_version": 1,
        "board": _BOARD,
        "phase_sign": -1,
        "range_bias_m": 0.0,
        "model_error": _MODEL_ERROR,
        "serves_other_codes": True,
        "notes": notes,
        "channels": {
            "tx": list(range(shape[0])),
            "rx": list(range(shape[1])),
            "tx_wavelengths": array.tx,
            "rx_wavelengths": array.rx,
            "rx_signs": array.rx_signs,
            "gain_db": (20 * np.log10(np.abs(gains))).round(3).tolist(),
            "phase_deg": np.degrees(np.angle(gains)).round(3).tolist(),
            "range_offset_m": (offsets * bin_m).round(6).tolist(),
        },
        "stated_code": {
            "phases_deg": np.zeros((shape[0], shape[0])).tolist(),
            "gains": np.eye(shape[0]).tolist(),
        },
        "measured": {
            "frames": 1,
            "range_m": round(float(middle - 1) * bin_m, 3),
            "phase_sign": "untested",
            "tx_order": "untested",
        },
    }


def _read(
    path: Path, shape: tuple[int, int]
) -> tuple[NDArray[np.complex128], NDArray[np.float64], float]:
    """Each channel's value and bin, [tx, rx], and the metres of one bin."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        with path.open("rb") as file:
            content = loadmat(file, variable_names=["calibResult", "params"], simplify_cells=True)
        result, params = content["calibResult"], content["params"]
        values = np.array(result["PeakValMat"], complex)
        bins = np.array(result["RangeMat"], float)
        size = len(result["Rx_fft"]) if "Rx_fft" in result else _PADDING * _USUAL_SAMPLES
        slope_hz_per_s = float(params["Slope_MHzperus"]) * 1e12
        bin_m = (
            SPEED_OF_LIGHT_M_S * float(params["Sampling_Rate_sps"]) / (2 * slope_hz_per_s * size)
        )
    except FileNotFoundError:
        raise ConfigError(f"There is no file {path}. Check the path.") from None
    except NotImplementedError:
        raise ConfigError(f"{path} is of MATLAB's version 7.3. Save it again with -v7.") from None
    except KeyError as error:
        raise ConfigError(f"{path} holds no {error.args[0]}. {_CURE}") from None
    except (
        OSError,
        ValueError,
        TypeError,
        IndexError,
        ArithmeticError,
        MatReadError,
        zlib.error,
    ) as error:
        raise ConfigError(f"{path} cannot be read as TI's calibration ({error}). {_CURE}") from None
    if not values.shape == bins.shape == shape:
        raise ConfigError(
            f"{path} has PeakValMat {values.shape} and RangeMat {bins.shape}, but the cascade has "
            f"{shape} [TX, RX]. Calibrate with every antenna."
        )
    if not (np.isfinite(values).all() and (bins >= 1).all() and 0 < bin_m * bins.max() < np.inf):
        raise ConfigError(f"{path} holds values that no calibration gives. Calibrate again.")
    return values, bins, bin_m


def _filled(gains: NDArray[np.complex128], missing: NDArray[np.bool_]) -> NDArray[np.complex128]:
    """A channel's error is nearly its TX's times its RX's, so a rank-one fit fills the gaps."""
    gains = np.where(missing, 0, gains)
    for _ in range(_FILL_ROUNDS if missing.any() else 0):
        left, strengths, right = np.linalg.svd(gains)
        gains = np.where(missing, strengths[0] * np.outer(left[:, 0], right[0]), gains)
    return gains
