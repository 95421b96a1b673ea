"""Progress of long work. The library only logs it; the command line shows it."""

import logging

LOGGER = logging.getLogger("chargeplan")


def announce(step: str) -> None:
    """Say what is being done now."""
    LOGGER.info(step)
