"""A radar in a few lines, as every command shows it."""

from mmwave import Radar


def describe_code(radar: Radar) -> str:
    mimo = radar.mimo
    text = f"{mimo['scheme']}, TX {_numbers(mimo['tx'])}"
    if mimo["scheme"] == "ddma":
        tx_bands = mimo.get("tx_bands", range(len(radar.tx)))
        return f"{text} in bands {_numbers(tx_bands)} of {mimo['bands']}"
    return f"{text}, period {radar.code.period}"


def describe_layout(radar: Radar) -> str:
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
                velocity if part.chirps > part.code.period else "not measured: one chirp per TX",
            ),
        ]
    return rows


def _numbers(values: list[int]) -> str:
    return ", ".join(map(str, values))
