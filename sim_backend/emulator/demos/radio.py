"""The radio behind the command line: its tables, its limits, and the waveform that it plays."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmwave.waveform.adc import Adc
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import Board
from mmwave.waveform.chirp import Chirp
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import Radar, Subframe
from sim_backend.emulator.demos.dialects import Dialect
from sim_backend.emulator.demos.settings import SLOTS, Loop, Refusal, Settings, Values

DDM_BANDS = {2: 3, 3: 4, 4: 6}
"""The bands that are compiled into the DDM demo, by the number of TX."""
_DDM_ORDER = (0, 2, 3, 1)
TX_MASK_PARAMETER, _FIRST_PHASE_PARAMETER, _ADVANCED_PARAMETERS = 5, 7, 11
_PHASES, _MAX_TX = 64, 4
_LANE_BYTES_PER_S, _LANES = 75e6, 2
_LEAST_KSPS, _LEAST_CHIRP_BYTES, _ADC_BUFFER_BYTES = 2000, 64, 32768
_LEAST_GAP_S, _ADVANCED_GAP_S, _LONGEST_PERIOD_S = 300e-6, 345e-6, 1.342
_LONGEST_IDLE_S, _LATEST_ADC_START_S, _LONGEST_RAMP_S = 5242.87e-6, 40.95e-6, 5000e-6
_SLACK = 1 + 1e-7


class _Silicon(NamedTuple):
    """From mmWaveLink's rl_sensor.h. A limit that no TI source gives is infinite."""

    synthesiser_ghz: float
    bands_ghz: tuple[tuple[float, float], ...]
    slope_mhz_per_us: float
    real_ksps: float
    least_chirp_us: float = 0


_77_GHZ = ((76, 78), (77, 81))
_AWR2944 = _Silicon(3.6, ((76, 81),), math.inf, 37500)
_SILICON = {
    "awr1642": _Silicon(3.6, _77_GHZ, 100.04, 12500),
    "awr1843": _Silicon(3.6, _77_GHZ, 100.04, 25000),
    "iwr6843": _Silicon(2.7, ((57, 60.75), (60, 64)), 250.03, 25000, 13),
    "awr2944": _AWR2944,
    "awr2944p": _AWR2944,
}


class _Slot(NamedTuple):
    """One chirp. `offsets` are those of chirpCfg, and `phases` are codes by TX."""

    profile: float
    tx_mask: int
    offsets: Values = (0, 0, 0, 0)
    phases: tuple[int, ...] = (0,) * _MAX_TX


class Radio:
    """One chip on a board. Like the real one, it keeps its binary phases until it is reset."""

    def __init__(self, board: Board, array: AntennaArray, phase_sign: int) -> None:
        self._board, self._array, self._phase_sign = board, array, phase_sign
        self._silicon = _SILICON[board.chip.name]
        self._bpm: dict[int, int] = {}

    def configure(self, settings: Settings, dialect: Dialect, streams: bool) -> Radar:
        """What it will play with these settings. `streams` says whether the lanes are in use."""
        rx_mask, tx_mask = map(int, settings.required("channelCfg")[:2])
        settings.required("profileCfg")
        loops = settings.loops()
        self._write_bpm(settings, dialect, len(loops))
        adc = _adc(settings, dialect)
        parts, start_s = [], 0.0
        for number, loop in enumerate(loops):
            slots = self._slots(settings, dialect, number, loops)
            if any(not slot.tx_mask or slot.tx_mask & ~tx_mask for slot in slots):
                raise Refusal("Every chirp needs a TX, and only those that channelCfg enables.")
            parts.append(self._subframe(settings, slots, loop, start_s))
            start_s += math.floor(loop.period_ms * 2e5 + 1e-4) * 5e-9
        first, *later = parts
        radar = Radar(
            chirp=first.chirp,
            chirps=first.chirps,
            frame_period_s=start_s,
            code=first.code,
            adc=adc,
            rx=tuple(rx for rx in range(4) if rx_mask >> rx & 1),
            array=self._array,
            board=self._board,
            later_subframes=tuple(later),
            phase_sign=self._phase_sign,
            extra_idle_s=first.extra_idle_s,
        )
        gap_s = _ADVANCED_GAP_S if settings.has_advanced_chirps else _LEAST_GAP_S
        for part, loop in zip(radar.subframes, loops, strict=True):
            self._check(part, loop.period_ms / 1e3, gap_s, streams)
        return radar

    def _write_bpm(self, settings: Settings, dialect: Dialect, subframes: int) -> None:
        """The demo adds the entries of bpmCfg last, even if it is disabled (MmwDemo_bpmConfig)."""
        entries = settings.every("bpmCfgAdvanced")
        second_tx = 1 if dialect.chip == "awr1642" else 2
        for number in range(subframes):
            for enabled, plain, inverted in settings.of_subframe("bpmCfg", number)[-1:]:
                if enabled:
                    entries += [(plain, plain, 0), (inverted, inverted, 3 << 2 * second_tx)]
                else:
                    entries.append((plain, inverted, 0))
        for first, last, value in entries:
            self._bpm |= dict.fromkeys(_slot_range(first, last), int(value))

    def _slots(
        self, settings: Settings, dialect: Dialect, number: int, loops: list[Loop]
    ) -> list[_Slot]:
        loop = loops[number]
        if settings.has_advanced_chirps:
            return _advanced_slots(settings, number, loops)
        lines = settings.every("chirpCfg")
        if dialect.chain != "none":
            # A demo hands its chirps to the radio profile by profile; studio_cli does at once.
            order = list(settings.profiles())
            lines.sort(key=lambda values: order.index(values[2]))
        table: dict[int, _Slot] = {}
        for first, last, profile, *offsets, mask in lines:
            slot = _Slot(profile, int(mask), tuple(offsets))
            table |= dict.fromkeys(_slot_range(first, last), slot)
        if not all(index in table for index in loop.slots):
            raise Refusal("One profile must cover every chirp of the frame.")
        if dialect.chain == "DDM":
            phases = _ddm_phases(settings, loop)
        else:
            bpm = [self._bpm.get(index, 0) for index in loop.slots]
            phases = [tuple(_PHASES // 2 * (b >> 2 * tx + 1 & 1) for tx in range(4)) for b in bpm]
        slots = [table[i]._replace(phases=p) for i, p in zip(loop.slots, phases, strict=True)]
        if loop.forced_profile is None:
            return slots
        return [slot._replace(profile=loop.forced_profile) for slot in slots]

    def _subframe(
        self, settings: Settings, slots: list[_Slot], loop: Loop, start_s: float
    ) -> Subframe:
        profiles = settings.profiles()
        if not {slot.profile for slot in slots} <= set(profiles):
            raise Refusal("A chirp names a profile that is not configured.")
        ramps = {s: self._chirp(profiles[s.profile], s.offsets) for s in set(slots)}
        shortest = min(ramps.values(), key=lambda chirp: chirp.idle_s)
        if {replace(chirp, idle_s=shortest.idle_s) for chirp in ramps.values()} != {shortest}:
            raise Refusal(
                "Chirps that differ in more than idle time, power and phase are not emulated."
            )
        words = {number: (int(each[5]), int(each[6])) for number, each in profiles.items()}
        code = radiated_code(
            [(s.tx_mask, *words[s.profile], s.phases) for s in slots], self._array, self._phase_sign
        )
        waits_s = tuple(ramps[slot].idle_s - shortest.idle_s for slot in slots)
        return Subframe(shortest, len(slots) * loop.repeats, code, start_s, waits_s)

    def _chirp(self, profile: Values, offsets: Values) -> Chirp:
        """The command line truncates each value to the chip's steps (cli_mmwave.c)."""
        _, ghz, idle, adc_start, ramp_end, _, _, slope, tx_start, *counts = profile
        samples, ksps, hpf1, hpf2, gain = map(int, counts)
        more_hz, more_khz_per_us, more_idle, more_adc_start = offsets
        scale = self._silicon.synthesiser_ghz
        start_steps = int(ghz * 2**26 / scale) + int(more_hz * 2**26 / (scale * 1e9))
        slope_steps = int(slope * 2**26 / (scale * 1e3 * 900))
        slope_steps += int(more_khz_per_us * 2**26 / (scale * 1e6 * 900))
        step_hz = scale * 1e9 / 2**26
        return Chirp(
            start_frequency_hz=start_steps * step_hz,
            slope_hz_per_s=slope_steps * (step_hz * 900 * 1e6),
            idle_s=_time_s(idle) + _time_s(more_idle),
            adc_start_s=_time_s(adc_start) + _time_s(more_adc_start),
            ramp_end_s=_time_s(ramp_end),
            samples=samples,
            sample_rate_hz=ksps * 1e3,
            tx_start_s=_time_s(tx_start),
            rx_gain=gain,
            hpf1=hpf1,
            hpf2=hpf2,
        )

    def _check(self, part: Radar, period_s: float, gap_s: float, streams: bool) -> None:
        chirp, silicon = part.chirp, self._silicon
        start_ghz = chirp.start_frequency_hz / 1e9
        end_ghz = start_ghz + chirp.slope_hz_per_s * chirp.ramp_end_s / 1e9
        in_band = (
            low <= start_ghz * _SLACK and end_ghz <= top * _SLACK for low, top in silicon.bands_ghz
        )
        top_ksps = silicon.real_ksps / (2 if part.adc.is_complex and not part.adc.image_band else 1)
        lane_bytes = _LANES * _LANE_BYTES_PER_S * chirp.period_s * _SLACK
        is_sdk4 = silicon is _AWR2944
        for what, holds in {
            "ramp's band": any(in_band),
            "slope": chirp.slope_hz_per_s <= silicon.slope_mhz_per_us * 1e12,
            "sample rate": _LEAST_KSPS <= chirp.sample_rate_hz / 1e3 <= top_ksps,
            "end of sampling": chirp.adc_end_s <= chirp.ramp_end_s * _SLACK,
            "idle time": chirp.idle_s <= _LONGEST_IDLE_S * _SLACK,
            "ADC start": chirp.adc_start_s <= _LATEST_ADC_START_S * _SLACK,
            "ramp's length": chirp.ramp_end_s <= _LONGEST_RAMP_S * _SLACK,
            "chirp period": chirp.period_s * 1e6 * _SLACK >= silicon.least_chirp_us,
            "RX gain": chirp.rx_gain % 2 == 0,
            "high-pass corner": is_sdk4 or max(chirp.hpf1, chirp.hpf2) < 4,
            "use of the ADC buffer": is_sdk4 or part.chirp_bytes <= _ADC_BUFFER_BYTES,
            "frame period": part.active_s + gap_s
            <= period_s * _SLACK
            <= _LONGEST_PERIOD_S * _SLACK,
            "load of the lanes": not streams
            or _LEAST_CHIRP_BYTES <= part.chirp_bytes <= lane_bytes,
        }.items():
            if not holds:
                raise Refusal(f"The {what} is outside the chip's limits.")


def radiated_code(
    chirps: list[tuple[int, int, int, tuple[int, ...]]], array: AntennaArray, phase_sign: int
) -> Code:
    """The weights that appear in the data.

    Each chirp has its TX mask, its profile's words of back-offs and of phases, with a byte for each
    TX, and its own phase codes.
    """
    used = [tx for tx in range(_MAX_TX) if any(mask >> tx & 1 for mask, *_ in chirps)]
    gains, turns = np.zeros((2, len(used), len(chirps)))
    for row, tx in enumerate(used):
        feed = 0.5 * (array.tx_signs[tx : tx + 1] == (-1,))
        for column, (mask, backoffs, profile_phases, codes) in enumerate(chirps):
            backoff_db, phase = (word >> 8 * tx & 0xFF for word in (backoffs, profile_phases))
            gains[row, column] = (mask >> tx & 1) * 10 ** (-backoff_db / 20)
            turns[row, column] = phase_sign * (phase // 4 + codes[tx]) / _PHASES + feed
    return Code.from_rows(used, turns.tolist(), gains.tolist())


def _adc(settings: Settings, dialect: Dialect) -> Adc:
    bits, form = map(int, settings.required("adcCfg"))
    _, _, q_first, not_interleaved, _ = settings.last("adcbufCfg") or (
        0,
        0,
        1,
        dialect.chain != "DDM",
        1,
    )
    return Adc(
        format="complex" if form in (1, 2) else "real",
        lanes=_LANES,
        iq_order="qi" if q_first else "iq",
        bits=12 + 2 * bits,
        interleaved=not not_interleaved,
        image_band=form == 2,
    )


def _ddm_phases(settings: Settings, loop: Loop) -> list[tuple[int, ...]]:
    """The DDM demo's code, from the loop's first slot. Its ramp runs backwards (mss_main.c)."""
    tx_mask = int(settings.last("channelCfg")[1])
    order = settings.last("ddmPhaseShiftAntOrder") or _DDM_ORDER
    ranks = {
        tx: rank
        for rank, tx in enumerate(int(n) for n in order if n in range(4) and tx_mask >> int(n) & 1)
    }
    bands = DDM_BANDS.get(len(ranks))
    if len(loop.slots) != bands or (loop.slots[0] and not settings.has_subframes):
        raise Refusal("The DDM demo's loop must be chirps 0 to bands - 1.")
    return [
        tuple(round(_PHASES * (ranks.get(tx, 0) * (bands - q) % bands) / bands) for tx in range(4))
        for q in range(bands)
    ]


def _advanced_slots(settings: Settings, subframe: int, loops: list[Loop]) -> list[_Slot]:
    parameters = {values[0]: values for values in settings.every("advChirpCfg")}
    tables = {values[0]: values[1:] for values in settings.every("LUTDataCfg")}
    if not set(parameters) == set(tables) == set(range(_ADVANCED_PARAMETERS)):
        raise Refusal(f"Each of the {_ADVANCED_PARAMETERS} chirp parameters must be configured.")
    end = 0.0
    for number, values in sorted(parameters.items()):
        offset, entries = values[10:12]
        if offset % 4 or offset < end or entries < 1:
            raise Refusal(f"The table of parameter {number:g} is misplaced or empty.")
        end = offset + entries
        is_modelled = number in (0, TX_MASK_PARAMETER) or number >= _FIRST_PHASE_PARAMETER
        if any(values[12:]) or (not is_modelled and any((*tables[number], *values[4:8]))):
            raise Refusal("Only profiles, TX masks and phases are emulated in advanced chirps.")
    restarts = parameters[0][1] > 0
    first = 0 if restarts else sum(len(loop.slots) for loop in loops[:subframe])
    slots = []
    for chirp in range(first, first + len(loops[subframe].slots)):
        phases = []
        for number in range(_FIRST_PHASE_PARAMETER, _ADVANCED_PARAMETERS):
            degrees, steps = settings.advanced_chirp(number, chirp)
            # The increment runs in 16 bits, of which the top six count.
            running = steps * int(parameters[number][4 + subframe] * 2**16 / 360) >> 10
            phases.append(int(degrees * _PHASES / 360) + running)
        profile, mask = (settings.advanced_chirp(n, chirp)[0] for n in (0, TX_MASK_PARAMETER))
        slots.append(_Slot(profile, int(mask), phases=tuple(each % _PHASES for each in phases)))
    return slots


def _slot_range(first: float, last: float) -> range:
    if not 0 <= first <= last < SLOTS:
        raise Refusal(f"The chip has chirps 0 to {SLOTS - 1}, and the first comes before the last.")
    return range(int(first), int(last) + 1)


def _time_s(microseconds: float) -> float:
    """The command line works in 32-bit floats, in which 8.03 us falls short of 803 steps."""
    return int(np.float32(microseconds) * np.float32(1000) / np.float32(10)) * 10e-9
