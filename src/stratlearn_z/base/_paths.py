"""Paths as people type them."""

import os
from pathlib import Path
from typing import Any


def expanded(path: str | os.PathLike[str]) -> Path:
    """With `~` and `$VARIABLES` filled in."""
    return Path(os.path.expandvars(os.fsdecode(path))).expanduser()


def as_path(data: Any) -> Path | None:
    """For an input that may be data in memory, which gives None."""
    return expanded(data) if isinstance(data, str | os.PathLike) else None
