"""Publish live points on /radar/points, as ROS 2 PointCloud2 messages. It needs ROS 2's rclpy.

    python examples/ros2_publisher.py awr2944-ddma              # the emulated board, on a road
    python examples/ros2_publisher.py awr2944-ddma --hardware   # a board and a DCA1000

In RViz, set the fixed frame to "radar".
"""

import argparse
from contextlib import ExitStack

import rclpy
from builtin_interfaces.msg import Time
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from mmwave import Radar
from mmwave.device import Capture, Connection
from mmwave.export import point_cloud_message
from processing import Processor
from sim_backend import Scene, emulate

parser = argparse.ArgumentParser(description="Publish a radar's points to ROS 2.")
parser.add_argument("radar", help="a radar.toml or a preset's name")
parser.add_argument("--hardware", action="store_true", help="use a real board and card")
parser.add_argument("--frames", type=int, help="stop after this many; by default, at Ctrl-C")
arguments = parser.parse_args()

radar = Radar.load(arguments.radar)
processor = Processor(radar)
rclpy.init()
publisher = rclpy.create_node("radar").create_publisher(PointCloud2, "/radar/points", 10)

with ExitStack() as stack:
    stack.callback(rclpy.try_shutdown)
    connection = Connection()
    if not arguments.hardware:
        connection = stack.enter_context(emulate(radar, Scene.load("road"))).connection
    capture = stack.enter_context(Capture(radar, connection, frames=arguments.frames))
    for frame in processor.point_frames(capture):
        fields = point_cloud_message(frame, frame_id="radar")
        header = fields["header"]
        fields["header"] = Header(stamp=Time(**header["stamp"]), frame_id=header["frame_id"])
        fields["fields"] = [PointField(**field) for field in fields["fields"]]
        publisher.publish(PointCloud2(**fields))
