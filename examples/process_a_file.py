"""Turn a capture into points, and print whatever moves.

python examples/process_a_file.py run-01
python examples/process_a_file.py adc_data_Raw_0.bin --radar profile.cfg --board awr1843boost
"""

import argparse

from mmwave import open_frames
from mmwave.recording import check_samples
from processing import Processor, Settings

parser = argparse.ArgumentParser(description="Print the moving targets of a capture.")
parser.add_argument("capture", help="a recording's folder, or a capture file")
parser.add_argument("--radar", help="its config, if none lies beside it")
parser.add_argument("--board", help="its antenna board, if the config names none")
arguments = parser.parse_args()

with open_frames(arguments.capture, arguments.radar, board=arguments.board) as frames:
    processor = Processor(frames.radar, Settings(min_range_m=0.3))
    for remark in (*frames.notes, *check_samples(frames), *processor.notes):
        print(f"Note: {remark}")
    for frame in frames:
        if not frame.is_whole:
            print(f"frame {frame.index}: skipped, as {len(frame.lost_chirps)} chirps lost data")
            continue
        # Points are a NumPy structured array. What the radar cannot measure is NaN.
        points = processor.points(frame)
        for point in points[abs(points["velocity_m_s"]) > frames.radar.velocity_resolution_m_s]:
            print(
                f"frame {frame.index}: {point['range_m']:.1f} m, "
                f"{point['velocity_m_s']:+.1f} m/s, {point['azimuth_deg']:+.0f} degrees"
            )
