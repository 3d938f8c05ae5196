"""Whether another project's capture client gets the right frames from the emulated card.

    python -m venv ../xwr-venv && ../xwr-venv/bin/pip install xwr
    python -m benchmarks.speed.capture_xwr ../xwr-venv/bin/python

xwr needs an environment of its own, as it depends on FFTW, which is under the GPL. Its client runs
unchanged on loopback, twice in a row. The card is on 127.0.0.2, which macOS lacks by default.
"""

import argparse
import hashlib
import subprocess
import sys

from mmwave import Radar
from sim_backend import Quirks, Scene, Simulator, emulate
from sim_backend.emulator.card import free_ports

CARD, HOST = "127.0.0.2", "127.0.0.1"
FRAMES, RUNS = 10, 2
CLIENT = """
import hashlib, itertools, sys
from xwr.capture import DCA1000EVM

host, card = sys.argv[1:3]
control, data, words, frames, runs = map(int, sys.argv[3:])
client = DCA1000EVM(
    sys_ip=host, fpga_ip=card, config_port=control, data_port=data, timeout=10.0,
    socket_buffer=2**23,
)
client.setup(delay=50.0)
for _ in range(runs):
    client.flush()
    client.start()
    for frame in itertools.islice(client.stream([words]), frames):
        print(hashlib.sha256(frame.data).hexdigest() if frame.complete else "incomplete")
    client.stop()
    client.reset_ar_device()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the interpreter of an environment that has xwr")
    python = parser.parse_args().python
    radar = Radar.load("awr1843-tdm")
    scene = Scene.from_dict({"targets": [{"range_m": 10, "velocity_m_s": 3, "snr_db": -10}]})
    frames = Simulator(radar, scene).frames(FRAMES)
    expected = [hashlib.sha256(frame.words.tobytes()).hexdigest() for frame in frames] * RUNS
    control, data = free_ports(HOST, 2)
    with emulate(
        radar,
        scene,
        quirks=Quirks(),
        serial=False,
        card=CARD,
        host=HOST,
        card_port=control,
        control_port=control,
        data_port=data,
    ):
        numbers = map(str, (control, data, radar.frame_bytes // 2, FRAMES, RUNS))
        command = [python, "-I", "-c", CLIENT, HOST, CARD, *numbers]
        client = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120)
    exact = sum(map(str.__eq__, client.stdout.split(), expected))
    print(f"xwr received {exact} of {len(expected)} frames exactly, in {RUNS} runs.")
    sys.exit(bool(client.returncode) or exact != len(expected))


if __name__ == "__main__":
    main()
