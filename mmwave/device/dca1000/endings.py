"""What it means when the data stops."""

from typing import NamedTuple

from mmwave.device.dca1000.messages import CaptureStats, Job
from mmwave.device.dca1000.protocol import Status
from mmwave.errors import DeviceError

OVERFLOW = Status.DDR_FULL | Status.LVDS_BUFFER_FULL


class Ending(NamedTuple):
    """`fill_last` says that only packets of the last frame are missing."""

    error: DeviceError | None = None
    fill_last: bool = False


def overflow_text(status: Status, frames: int) -> str:
    memory = "DDR memory" if Status.DDR_FULL in status else "LVDS buffer"
    return (
        f"The card reported an overflow of its {memory} after {frames} frames, and discarded "
        "data. It may not have counted those bytes, which would shift every later frame. "
        "Lower the data rate or the packet delay."
    )


def loss_text(stats: CaptureStats) -> str:
    return (
        f"Packets were lost: {stats.lost_bytes:,} bytes in {stats.damaged_frames} of "
        f"{stats.frames} frames. They are zero-filled, and their chirps are flagged. "
        "Run `mmwave doctor`, and plug the card straight into a gigabit port."
    )


def skip_text(stats: CaptureStats) -> str:
    return (
        f"The loop over the frames was slower than the radar, and skipped "
        f"{stats.dropped_live_frames} of {stats.frames}. Give `output` to record them all, or "
        "`live_frames` to say how many may wait."
    )


def explain_silence(
    job: Job,
    stats: CaptureStats,
    status: Status,
    *,
    card_answers: bool,
    radar_is_ours: bool,
    ends_short: bool,
) -> Ending:
    """Tell a silent card from a silent radar, and either from the normal end of a run."""
    frame_bytes = job.radar.frame_bytes
    rest = stats.stream_bytes % frame_bytes
    wanted = f" of {job.frames}" if job.frames else ""
    progress = f"after {stats.frames}{wanted} frames"
    if not card_answers:
        return _failure(
            f"The card went silent {progress}, and no longer answers commands. "
            "Check its power and its Ethernet cable."
        )
    if not stats.packets:
        return _failure(_no_data_text(job, stats, status, radar_is_ours))
    if status & OVERFLOW:
        return _failure(
            f"The data ended {progress}, short of what the card's overflow discarded, so the "
            "frames after the overflow are shifted. Lower the data rate or the packet delay."
        )
    # The last packet of a run is short, so a run that ends in a full one has lost its end.
    if rest and ends_short and Status.RECORDING_COMPLETE in status:
        return _failure(
            f"The data ended {progress} and {rest:,} bytes, but a frame of this radar is "
            f"{frame_bytes:,} bytes. Either the board plays another config, or the radar started "
            "before the card was armed; in both cases the frames are wrong. Check both."
        )
    if rest and stats.frames + 1 == job.frames:
        return Ending(fill_last=True)
    ended_normally = not rest or Status.RECORDING_COMPLETE in status
    if ended_normally and not job.frames and not radar_is_ours:
        return Ending()
    cure = "Check the board's power and the 60-pin cable"
    if not radar_is_ours:
        cure = "Check the radar's own frame count, its power and the 60-pin cable"
    return _failure(
        f"The data stopped {progress}: none came for {job.timeout_s:.3g} s. The card still "
        f"answers, so the radar went silent, unless the last packets were all lost. {cure}."
    )


def _no_data_text(job: Job, stats: CaptureStats, status: Status, radar_is_ours: bool) -> str:
    waited = f"No data came within {job.first_timeout_s:.3g} s"
    if stats.stray_datagrams:
        return (
            f"{waited}, except {stats.stray_datagrams:,} datagrams that are not the start of the "
            "card's stream. Stop whatever else sends to the data port, and power the card off "
            "and on."
        )
    start = (
        "that the firmware was built with LVDS streaming"
        if radar_is_ours
        else "that the radar was started after the card was armed (--timeout gives you longer)"
    )
    cure = f"Check {start}, the 60-pin cable, and that the radar uses {job.radar.adc.lanes} lanes"
    if Status.NO_LVDS_DATA in status:
        return f"{waited}, and the card reports no LVDS data: the radar is silent. {cure}."
    return (
        f"{waited}. The card answers, so the radar is silent, unless a firewall blocks UDP port "
        f"{job.port}. {cure}."
    )


def _failure(text: str) -> Ending:
    return Ending(DeviceError(text))
