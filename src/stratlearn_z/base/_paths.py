"""Paths as people type them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With `~` and `$VARIABLES` filled in."""
    return Path(os.path.expandvars(os.fsdecode(path))).expanduser()
