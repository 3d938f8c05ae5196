"""The log of every byte to and from the radar and the card's control port."""

import logging

logger = logging.getLogger("mmwave.wire")
"""Gets one DEBUG record for each write and each read."""


def log_sent(link: str, data: bytes, *, text: bool = False) -> None:
    """Log bytes that go out on `link`: in hex, or with `text` as an escaped string."""
    _log(link, ">", data, text)


def log_received(link: str, data: bytes, *, text: bool = False) -> None:
    """Log bytes that came in on `link`. An empty read is left out."""
    _log(link, "<", data, text)


def _log(link: str, arrow: str, data: bytes, text: bool) -> None:
    if data and logger.isEnabledFor(logging.DEBUG):
        logger.debug("%s %s %s", link, arrow, repr(data)[1:] if text else data.hex())
