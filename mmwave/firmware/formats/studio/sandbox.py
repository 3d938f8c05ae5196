"""Running a script for mmWave Studio where it can do no harm.

`sandbox.lua` keeps the script from every file, process and socket, and counts its steps. That
count cannot see into Lua's own functions, where one pattern match can take hours, so the script
also runs in a process of its own, which is this file, with a limit on its time.
"""

import importlib.util
import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

MAX_STEPS = 20_000_000
"""Lua instructions. A script that fills every chirp slot of a cascade takes under a million."""
MAX_EVENTS = 20_000
MAX_MEMORY_BYTES = 64 * 2**20
MAX_CPU_S = 3
MAX_WAIT_S = 10 if sys.platform == "win32" else 60
"""Only this bounds the time on Windows. Elsewhere it allows for a busy computer."""


class SandboxError(Exception):
    """The script could not be run to an end. The message says why."""


def run_script(source: str, registers: dict[int, int]) -> list[list[str]]:
    """The events of a script, as `sandbox.lua` lists them.

    Args:
        source: The script, in Lua 5.1.
        registers: What `ar1.ReadRegister` answers, by address. Any other address holds 0.
    """
    if importlib.util.find_spec("lupa") is None:
        raise SandboxError(
            "Reading a Lua script needs the package lupa. Name the _LogFile.txt or a .mmwave.json, "
            "or install it: pip install lupa"
        )
    request = json.dumps([source, list(registers.items()), sys.path]).encode()
    try:
        command = [sys.executable, "-I", "-S", __file__]
        done = subprocess.run(command, input=request, capture_output=True, timeout=MAX_WAIT_S)
    except subprocess.TimeoutExpired:
        done = None
    except OSError as error:
        raise SandboxError(f"No process could be started to run the script: {error}.") from None
    if done is None or done.returncode:
        raise SandboxError(
            f"The script was stopped, as it took over {MAX_CPU_S} s of computing or "
            f"{MAX_MEMORY_BYTES // 2**20} MiB of memory. Keep only the part that sets up the radar."
        )
    return [line.split("\t") for line in done.stdout.decode(errors="replace").split("\n") if line]


def _serve() -> None:
    source, registers, sys.path[:] = json.load(sys.stdin.buffer)
    from lupa.lua51 import LuaRuntime

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_S, MAX_CPU_S))
    lua = LuaRuntime(
        encoding=None, register_eval=False, register_builtins=False, max_memory=MAX_MEMORY_BYTES
    )
    runner = Path(__file__).with_suffix(".lua").read_bytes()
    script = source.encode(errors="replace")
    events = lua.execute(runner, script, lua.table_from(dict(registers)), MAX_STEPS, MAX_EVENTS)
    sys.stdout.buffer.write(events)


if __name__ == "__main__":
    _serve()
