"""The peers' figures on disk, a small file each: they take far longer to make than ours."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.comparison._peers import Problem

Figures = dict[str, float]


@dataclass(frozen=True)
class Kept:
    """A file's name tells what the peer was fed, but not its setup: delete it if that changes."""

    folder: Path | None  # None keeps nothing
    fingerprint: str

    @classmethod
    def of(cls, folder: Path | None, problem: Problem, truth: Floats) -> "Kept":
        grid, digest = problem.grid, hashlib.sha256()
        numbers = [grid.zmin, grid.zmax, grid.size, problem.ref_index, problem.seed]
        arrays = [numbers, problem.limits, problem.redshift, truth]
        for photometry in (problem.source, problem.target):
            arrays += [photometry.magnitude, photometry.error, photometry.undetected]
        for array in arrays:
            # Single precision, since the last digits of simulated noise vary with the processor.
            digest.update(np.nan_to_num(np.asarray(array, dtype=np.float32)).tobytes())
        return cls(folder, digest.hexdigest()[:12])

    def read(self, name: str) -> Figures | None:
        path = self._path(name)
        return json.loads(path.read_text()) if path and path.exists() else None

    def write(self, name: str, figures: Figures) -> None:
        if path := self._path(name):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft")  # so that an interrupted run leaves no half file
            draft.write_text(json.dumps({k: float(v) for k, v in figures.items()}, indent=1))
            draft.replace(path)

    def _path(self, name: str) -> Path | None:
        return self.folder and self.folder / f"{name}-{self.fingerprint}.json"
