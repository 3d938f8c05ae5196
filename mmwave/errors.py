"""The errors and the warning that this project raises on purpose.

Each message says what was found, what was expected and what to do.
"""


class MmwaveError(Exception):
    """Base of every deliberate error. The command prints it without a traceback."""


class ConfigError(MmwaveError):
    """A radar, scene, setting or TI config that is malformed, impossible or unsupported."""


class RecordingError(MmwaveError):
    """A capture that cannot be read or written, or that does not fit its config."""


class DeviceError(MmwaveError):
    """A board, capture card or host set-up that does not answer as it should."""


class MmwaveWarning(UserWarning):
    """The work went on, but the result may not be what was meant."""
