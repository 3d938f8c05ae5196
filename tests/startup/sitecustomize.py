"""Python runs this first in each process that the tests start."""

import loopback_guard

loopback_guard.install()
