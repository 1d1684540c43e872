"""The one error and the one warning that users meet."""

import logging
import warnings

log = logging.getLogger("stratlearn_z")


class StratLearnError(ValueError):
    """The input or an option is wrong. The message names the cause and the remedy."""


class StratLearnWarning(UserWarning):
    """The work goes on, but its result may not be what the user expects."""


def warn(message: str) -> None:
    """Tell the user, as a `StratLearnWarning` that points at the caller."""
    warnings.warn(message, StratLearnWarning, stacklevel=2)
