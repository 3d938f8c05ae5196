"""What a demo's own processing makes of a frame at sensorStart.

The SDK 3 checks follow mmwdemo_rfparser.c and the set-up code of the data path, stage by stage.
The parser reports its errors. A stage does not: the demo asserts, and hangs in silence.
"""

import math
from typing import NamedTuple

from sim_backend.emulator.demos.dialects import Dialect
from sim_backend.emulator.demos.radio import DDM_BANDS, TX_MASK_PARAMETER
from sim_backend.emulator.demos.settings import Hang, Loop, Refusal, Settings, Values

KIB = 1024
_CHIRPS_PER_LOOP = 32
_BANK_BYTES = 16 * KIB
"""The accelerator has four such banks."""
_LONGEST_FFT = 1024
_DSP_L1_BYTES = 16 * KIB
_SDK4_MATRIX_BYTES = 64 * KIB
_DDM_LONGEST_FFT = 768


class _Frame(NamedTuple):
    """A sub-frame as the demo sees it. `tx` counts the TX that it takes to be sent in turn."""

    samples: int
    chirps: int
    tx: int
    rx: int

    @property
    def doppler_chirps(self) -> int:
        return self.chirps // self.tx


def check_demo(settings: Settings, dialect: Dialect) -> None:
    """Raise a `Refusal` or a `Hang` where the real image would."""
    if dialect.chain == "none":
        return
    bits, form = settings.last("adcCfg")
    if bits != 2 or form not in ((0,) if dialect.is_sdk4 else (1, 2)):
        raise Refusal("This demo does not take that adcCfg.")
    for number, loop in enumerate(settings.loops()):
        frame = _parse(settings, dialect, number, loop)
        if dialect.chain == "DDM":
            _ddm_chain(frame, dialect, int(settings.last("channelCfg")[1]).bit_count())
        elif dialect.chain == "TDM":
            _sdk4_tdm_chain(frame, dialect)
        else:
            _sdk3_chain(frame, dialect, settings, number)


def _parse(settings: Settings, dialect: Dialect, number: int, loop: Loop) -> _Frame:
    rx_mask, tx_mask = map(int, settings.last("channelCfg")[:2])
    rx, chirps = rx_mask.bit_count(), len(loop.slots) * loop.repeats
    if settings.has_advanced_chirps:
        masks = [
            int(settings.advanced_chirp(TX_MASK_PARAMETER, n)[0])
            for n in loop.slots[:_CHIRPS_PER_LOOP]
        ]
        profile = settings.profiles()[settings.advanced_chirp(0, 0)[0]]
        return _Frame(int(profile[9]), chirps, _tx_in_turn(masks, dialect, False) or 1, rx)
    if len(loop.slots) > _CHIRPS_PER_LOOP:
        raise Hang(f"More than {_CHIRPS_PER_LOOP} chirps in a loop overwrite the parser's stack.")
    if dialect.on_package and rx != 4:
        raise Refusal("The AOP demos need all four RX.")
    has_bpm = any(each[0] for each in settings.of_subframe("bpmCfg", number)[-1:])
    reason = "One profile must cover every chirp of the frame, by lines that stay within it."
    for key, profile in settings.profiles().items():
        covered: dict[int, int] = {}
        for first, last, owner, *_, mask in settings.every("chirpCfg"):
            if owner == key and first in loop.slots and last in loop.slots and int(mask) & tx_mask:
                covered |= dict.fromkeys(range(int(first), int(last) + 1), int(mask))
        if len(covered) == len(loop.slots):
            if tx := _tx_in_turn(list(covered.values()), dialect, has_bpm):
                return _Frame(int(profile[9]), chirps, tx, rx)
            reason = (
                "The AOP demos need one TX on each chirp."
                if dialect.on_package
                else "These TX masks cannot be mixed, or do not suit bpmCfg."
            )
    raise Refusal(reason)


def _tx_in_turn(masks: list[int], dialect: Dialect, has_bpm: bool) -> int:
    """The number of TX that the parser counts, or 0 if it rejects the masks."""
    if dialect.on_package or dialect.is_sdk4:
        if all(mask.bit_count() == 1 for mask in masks):
            return len(set(masks))
        return int(dialect.is_sdk4)
    raised_mask, level_mask = (0, 0b011) if dialect.chip == "awr1642" else (0b010, 0b101)
    level = {mask for mask in masks if mask != raised_mask}
    raised = int(raised_mask in masks)
    if has_bpm:
        return 2 + raised if level <= {level_mask} else 0
    alone = {mask.bit_count() == 1 for mask in level}
    if len(alone) > 1:
        return 0
    return raised + (1 if alone == {False} else len(level))


def _sdk3_chain(frame: _Frame, dialect: Dialect, settings: Settings, number: int) -> None:
    on_dsp, antennas = dialect.chain == "dsp", frame.tx * frame.rx
    bins = _fft_size(frame.samples)
    if (antennas, bins) == (12, _LONGEST_FFT):
        bins -= 2
    doppler_bins = max(_fft_size(frame.doppler_chirps), 16 if on_dsp else 8)
    cube_bytes = 4 * bins * antennas * frame.doppler_chirps
    _need_memory(cube_bytes + 2 * bins * doppler_bins, dialect)

    _, q_first, not_interleaved, _ = settings.of_subframe("adcbufCfg", number)[-1]
    _assert(q_first == not_interleaved == 1, "The range stage needs adcbufCfg -1 0 1 1 1.")
    _assert(bins <= _LONGEST_FFT, f"The range FFT has more than {_LONGEST_FFT} bins.")
    if dialect.chip == "awr1642":
        _assert(frame.samples % 2 == 0, "The range window needs an even number of samples.")
    else:
        _assert(frame.rx != 3, "The range stage does not take three RX.")
        _assert(frame.chirps % frame.tx == 0, "The chirps are not the same number for each TX.")
        _assert(
            (bins, frame.tx, frame.rx) != (_LONGEST_FFT, 1, 4),
            "The range stage's stride overflows with one TX and four RX.",
        )

    if on_dsp:
        _assert(frame.doppler_chirps % 4 == 0, "The Doppler FFT needs a multiple of 4 chirps.")
        _assert(
            _dsp_l1_bytes(frame.doppler_chirps, doppler_bins) <= _DSP_L1_BYTES,
            "The Doppler buffers do not fit the DSP's local memory.",
        )
    else:
        _assert(4 * antennas * frame.doppler_chirps <= _BANK_BYTES, "The Doppler input is too big.")
        _assert(2 * bins * doppler_bins <= 2 * _BANK_BYTES, "The detection matrix is too big.")
        angle_banks = 2 if dialect.on_package else 1
        _assert(
            4 * antennas * doppler_bins <= angle_banks * _BANK_BYTES,
            "The angle stage's Doppler spectra are too big.",
        )

    windows: dict[bool, Values] = {
        bool(direction): (noise, guard)
        for direction, _, noise, guard, *_ in settings.of_subframe("cfarCfg", number)
    }
    for is_doppler, window in windows.items():
        _assert(
            2 * sum(window) < (doppler_bins if is_doppler else bins),
            f"The {'Doppler' if is_doppler else 'range'} CFAR window is longer than its axis.",
        )


def _dsp_l1_bytes(chirps: int, bins: int) -> int:
    """The tables that stay in the DSP's L1, and the scratch of the angle stage, the largest."""
    window, dft_table, angle_twiddles = 2 * chirps, 4 * bins, 512
    side_info, angle_ffts, spectrum = 2000, 1024, 8 * bins
    return window + dft_table + angle_twiddles + side_info + angle_ffts + spectrum


def _sdk4_tdm_chain(frame: _Frame, dialect: Dialect) -> None:
    bins = _fft_size(frame.samples) // 2
    matrix_bytes = 2 * bins * _fft_size(frame.doppler_chirps)
    _need_memory(4 * bins * frame.rx * frame.chirps + matrix_bytes, dialect)
    _assert(matrix_bytes <= _SDK4_MATRIX_BYTES, "The detection matrix is too big.")


def _ddm_chain(frame: _Frame, dialect: Dialect, enabled_tx: int) -> None:
    bins, bands = _fft_size(frame.samples) // 2, DDM_BANDS.get(enabled_tx, 1)
    sizes = (factor * 2**power for power in range(17) for factor in (1, 3))
    fft = min(size for size in sizes if size >= frame.chirps)
    compressed_cube_bytes = 2 * bins * frame.rx * frame.chirps
    _need_memory(compressed_cube_bytes + 2 * bins * (fft // bands), dialect)
    _assert(fft % bands == 0, f"A Doppler FFT of {fft} bins cannot be cut into {bands} bands.")
    _assert(
        fft <= _DDM_LONGEST_FFT or (enabled_tx, frame.rx) != (4, 4),
        "The Doppler scratch memory is too small.",
    )


def _need_memory(size_bytes: int, dialect: Dialect) -> None:
    _assert(
        size_bytes <= dialect.memory_kib * KIB,
        f"The demo's own cube and detection matrix take {size_bytes // KIB} KiB of "
        f"{dialect.memory_kib}.",
    )


def _fft_size(count: int) -> int:
    return 1 << math.ceil(math.log2(max(count, 1)))


def _assert(holds: bool, reason: str) -> None:
    if not holds:
        raise Hang(reason)
