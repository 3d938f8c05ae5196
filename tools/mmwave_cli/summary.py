"""A radar in a few lines, as every command shows it."""

from collections.abc import Iterable

from mmwave import Radar


def describe_code(radar: Radar) -> str:
    """The scheme and its TX, and any back-off or uneven spacing of the chirps."""
    mimo = radar.mimo
    text = f"{mimo['scheme']}, TX {_numbers(mimo['tx'])}"
    if mimo["scheme"] == "ddma":
        tx_bands = mimo.get("tx_bands", range(len(radar.tx)))
        text += f" in bands {_numbers(tx_bands)} of {mimo['bands']}"
    else:
        text += f", period {radar.code.period}"
    if backoff := mimo.get("backoff_db"):
        text += f", {_numbers(backoff if isinstance(backoff, list) else [backoff])} dB of back-off"
    if radar.extra_idle_s:
        text += f", a loop of {radar.loop_chirps * radar.chirp_period_s * 1e6:g} us"
    return text


def describe_layout(radar: Radar) -> str:
    """The format of the samples, and their order."""
    adc = radar.adc
    parts = [f"{adc.bits}-bit {adc.format}", f"{adc.lanes}-lane"]
    if adc.is_complex:
        parts.append(f"{adc.iq_order[0].upper()} first")
    if adc.interleaved:
        parts.append("RX interleaved")
    if adc.reordered:
        parts.append("reordered by TI's CLI")
    return ", ".join(parts)


def radar_rows(radar: Radar) -> list[tuple[str, str]]:
    """Label and text for the board, layout, waveform and limits."""
    board = radar.board.name if radar.board else "custom array" if radar.array else "unknown"
    rows = [
        ("Board", f"{board} ({radar.firmware})" if radar.firmware else board),
        ("Samples", describe_layout(radar)),
        ("Frame", f"{radar.frame_bytes:,} bytes every {radar.frame_period_s * 1e3:g} ms"),
    ]
    for number, part in enumerate(radar.subframes):
        suffix = f" {number}" if radar.later_subframes else ""
        velocity = f"+-{part.max_velocity_m_s:.4g} m/s in steps of "
        velocity += f"{part.velocity_resolution_m_s:.3g} m/s"
        rows += [
            (f"Cube{suffix}", "{} chirps x {} RX x {} samples".format(*part.cube_shape)),
            (f"Code{suffix}", describe_code(part)),
            (
                f"Range{suffix}",
                f"to {part.max_range_m:.4g} m in steps of {part.range_resolution_m:.3g} m",
            ),
            (
                f"Velocity{suffix}",
                velocity if part.chirps > part.loop_chirps else "not measured: one chirp per TX",
            ),
        ]
    return rows


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
