"""What the emulated chip makes of each mmWaveLink setting, and the waveform that they add up to.

Layouts and error codes are from TI's Radar Interface Control Document 2.23 and mmwavelink.h.
"""

import struct
from typing import NamedTuple

from mmwave.errors import MmwaveError
from mmwave.waveform.adc import Adc
from mmwave.waveform.chirp import Chirp
from mmwave.waveform.radar import Radar, Subframe
from sim_backend.emulator.demos.radio import radiated_code

_SIZES = {
    0x0080: 8, 0x0082: 8, 0x0083: 4, 0x0085: 4, 0x0086: 12, 0x0087: 8, 0x00C0: 0, 0x0100: 44,
    0x0101: 20, 0x0102: 24, 0x0105: 148, 0x0106: 8, 0x02C3: 4, 0x02CC: 4, 0x4041: 12, 0x4042: 8,
    0x4043: 4, 0x4044: 4, 0x4045: 4, 0x40C0: 8, 0x40C1: 36,
}  # fmt: skip
_BEFORE_CALIBRATION = (0x0080, 0x0082, 0x0083, 0x0087, 0x02CC)
"""Static settings. What comes after the calibration is acknowledged here, and has no effect."""
_LVDS_AT_600_MBIT_S = {0x4044: b"\1\1", 0x0085: b"\x09\0", 0x4045: b"\0\0\1\0", 0x4042: b"\1\1\0"}
_SLOTS, _NO_CODES = 512, (0, 0, 0, 0)
_TIME_STEP_S, _PERIOD_STEP_S = 10e-9, 5e-9
_LEAST_GAP_S = 250e-6


class Rejected(Exception):
    """The chip answers with this error code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class _Profile(NamedTuple):
    """The two words have a byte for each TX."""

    chirp: Chirp
    backoffs: int
    phases: int


class _Loop(NamedTuple):
    slots: range
    repeats: int
    period_steps: int


class Radio:
    """The settings of one power-up.

    Args:
        unit: The hardware. Only its board, antennas and phase sign are looked at.

    Attributes:
        frames: How many frames a start plays; 0 is endless.
        ldo_bypassed: Whether the setting that can damage a board was sent.
    """

    def __init__(self, unit: Radar) -> None:
        assert unit.board and unit.array
        self._board, self._array, self._phase_sign = unit.board, unit.array, unit.phase_sign
        self.frames = 0
        self._given: dict[int, bytes] = {}
        self._rx_mask = self._tx_mask = 0
        self._profiles: dict[int, _Profile] = {}
        self._chirps: dict[int, tuple[int, int]] = {}
        """The profile's number and the TX mask, by slot."""
        self._codes: dict[int, tuple[int, ...]] = {}
        self._loops: list[_Loop] = []
        self._applied: list[tuple[int, int]] = []

    @property
    def ldo_bypassed(self) -> bool:
        return any(self._given.get(0x02CC, b""))

    def take(self, number: int, data: bytes) -> None:
        """Apply one sub-block, or raise `Rejected`."""
        if number not in _SIZES:
            raise Rejected(3)
        if len(data) != _SIZES[number]:
            raise Rejected(4)
        is_calibrated = 0x00C0 in self._given
        if 0x0100 <= number <= 0x0106 and not is_calibrated:
            raise Rejected(118)
        if is_calibrated and number in _BEFORE_CALIBRATION:
            return
        handler = {
            0x0080: self._channels,
            0x0100: self._profile,
            0x0101: self._chirp,
            0x0102: self._frame,
            0x0105: self._subframes,
            0x0106: self._phases,
            0x40C0: self._apply_frame,
            0x40C1: self._apply_subframes,
        }.get(number)
        if handler:
            handler(data)
        self._given[number] = data

    def waveform(self) -> Radar | None:
        """What a start plays, or None if the data path would put no samples on the lanes."""
        given = self._given
        if not self._loops:
            raise Rejected(22)
        if not all(
            given.get(key, b"").startswith(good) for key, good in _LVDS_AT_600_MBIT_S.items()
        ):
            return None
        if not {0x0082, 0x4041, 0x4043} <= given.keys():
            return None
        bits, kind = struct.unpack_from("<2H", given[0x0082])
        *stream, swap, in_blocks = struct.unpack_from("<3H2B", given[0x4041])
        if stream != [self._rx_mask, bits, kind]:
            return None
        adc = Adc(
            bits=12 + 2 * bits,
            format="complex" if kind in (1, 2) else "real",
            image_band=kind == 2,
            iq_order="qi" if swap else "iq",
            interleaved=not in_blocks,
            lanes=given[0x4043][0].bit_count(),
        )
        parts, start_s = [], 0.0
        try:
            for loop in self._loops:
                parts.append(self._subframe(loop, start_s))
                start_s += loop.period_steps * _PERIOD_STEP_S
            radar = Radar(
                chirp=parts[0].chirp,
                chirps=parts[0].chirps,
                frame_period_s=start_s,
                code=parts[0].code,
                adc=adc,
                rx=tuple(rx for rx in range(4) if self._rx_mask >> rx & 1),
                array=self._array,
                board=self._board,
                later_subframes=tuple(parts[1:]),
                phase_sign=self._phase_sign,
            )
        except MmwaveError:
            raise Rejected(80) from None
        sizes = [(part.chirps, part.samples * adc.words_per_sample) for part in radar.subframes]
        return radar if sizes == self._applied else None

    def _subframe(self, loop: _Loop, start_s: float) -> Subframe:
        phases_on = self._given.get(0x0087, b"\0")[0] & 1
        ramps, chirps = set(), []
        for slot in loop.slots:
            number, tx_mask = self._chirps[slot]
            ramp, backoffs, phases = self._profiles[number]
            # With per-chirp phases on, the chip ignores the profile's.
            codes = self._codes.get(slot, _NO_CODES) if phases_on else _NO_CODES
            ramps.add(ramp)
            chirps.append((tx_mask, backoffs, 0 if phases_on else phases, codes))
        if len(ramps) > 1:
            # Chirps that differ in more than power and phase are not emulated.
            raise Rejected(64)
        code = radiated_code(chirps, self._array, self._phase_sign)
        return Subframe(ramps.pop(), len(chirps) * loop.repeats, code, start_s)

    def _checked_loop(self, slots: range, repeats: int, period_steps: int, code: int) -> _Loop:
        """`code` is the error for a period that the chirps do not fit in."""
        if not all(slot in self._chirps for slot in slots):
            raise Rejected(75)
        if not 1 <= repeats <= 255:
            raise Rejected(77)
        loop_s = sum(self._profiles[self._chirps[slot][0]].chirp.period_s for slot in slots)
        if repeats * loop_s + _LEAST_GAP_S > period_steps * _PERIOD_STEP_S:
            raise Rejected(code)
        return _Loop(slots, repeats, period_steps)

    def _channels(self, data: bytes) -> None:
        rx_mask, tx_mask, cascade, _ = struct.unpack("<4H", data)
        for code, is_wrong in (24, not 0 < rx_mask < 16), (25, tx_mask > 7), (26, cascade):
            if is_wrong:
                raise Rejected(code)
        self._rx_mask, self._tx_mask = rx_mask, tx_mask

    def _profile(self, data: bytes) -> None:
        number, start, idle, adc_start, ramp_end = struct.unpack_from("<H2x4I", data)
        slope, tx_start, samples, ksps, hpf1, hpf2, gain = struct.unpack_from(
            "<2h2H2B2xH", data, 28
        )
        is_60_ghz = self._board.chip.name == "iwr6843"
        step_hz = (2.7e9 if is_60_ghz else 3.6e9) / 2**26
        low_ghz, high_ghz = (57, 64) if is_60_ghz else (76, 81)
        if number > 3:
            raise Rejected(35)
        if not low_ghz - 1e-3 < start * step_hz / 1e9 < high_ghz + 1e-3:
            raise Rejected(36)
        if not ksps or samples * 100_000 > (ramp_end - adc_start) * ksps:
            raise Rejected(41)
        try:
            chirp = Chirp(
                start_frequency_hz=start * step_hz,
                slope_hz_per_s=slope * (step_hz * 900 * 1e6),
                idle_s=idle * _TIME_STEP_S,
                adc_start_s=adc_start * _TIME_STEP_S,
                ramp_end_s=ramp_end * _TIME_STEP_S,
                tx_start_s=tx_start * _TIME_STEP_S,
                samples=samples,
                sample_rate_hz=ksps * 1e3,
                hpf1=hpf1,
                hpf2=hpf2,
                rx_gain=gain,
            )
        except MmwaveError:
            raise Rejected(46) from None
        self._profiles[number] = _Profile(chirp, *struct.unpack_from("<2I", data, 20))

    def _chirp(self, data: bytes) -> None:
        first, last, profile, offsets, tx_mask = struct.unpack("<3H2x10sH", data)
        slots = _slots(first, last, 59)
        if profile not in self._profiles:
            raise Rejected(63)
        if any(offsets):
            # The offsets of single chirps are not emulated.
            raise Rejected(64)
        if tx_mask & ~self._tx_mask:
            raise Rejected(71)
        self._chirps |= dict.fromkeys(slots, (profile, tx_mask))

    def _phases(self, data: bytes) -> None:
        first, last, *shifted = struct.unpack("<2H3Bx", data)
        codes = (*(byte >> 2 for byte in shifted), 0)
        self._codes |= dict.fromkeys(_slots(first, last, 115), codes)

    def _frame(self, data: bytes) -> None:
        first, last, loops, self.frames, period = struct.unpack_from("<2x4H2xI", data)
        self._loops = [self._checked_loop(_slots(first, last, 72), loops, period, 80)]

    def _subframes(self, data: bytes) -> None:
        if not 1 <= data[0] <= 4:
            raise Rejected(84)
        self._loops = []
        for at in range(4, 4 + 32 * data[0], 32):
            first, count, loops, *bursts, period = struct.unpack_from("<2x3H6x2H2xI", data, at)
            if bursts != [1, 1]:
                raise Rejected(97)
            self._loops.append(self._checked_loop(range(first, first + count), loops, period, 99))
        (self.frames,) = struct.unpack_from("<H", data, 132)

    def _apply_frame(self, data: bytes) -> None:
        self._applied = list(struct.iter_unpack("<IH2x", data))

    def _apply_subframes(self, data: bytes) -> None:
        self._applied = list(struct.iter_unpack("<IH2x", data[4:]))[: data[0]]


def _slots(first: int, last: int, first_code: int) -> range:
    """Each table has three codes in a row, for a bad first slot, last slot and order."""
    for code, is_wrong in enumerate((first >= _SLOTS, last >= _SLOTS, first > last), first_code):
        if is_wrong:
            raise Rejected(code)
    return range(first, last + 1)
