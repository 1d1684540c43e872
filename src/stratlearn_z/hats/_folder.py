"""The folder that a job fills, which becomes a HATS catalogue only once every shard is there.

LSDB's own `write_catalog` can resume, but it stops at the first damaged shard, refuses a folder
whose writer was killed between two of its marks, and on resuming lists empty shards that have no
file. Here a shard is finished if its file exists, since the file is renamed once it is whole.
"""

import json
import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hats
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from hats.catalog import PartitionInfo, TableProperties
from hats.io.skymap import write_skymap

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Ints
from stratlearn_z.stages import FINGERPRINT, GRID_ENDS, ShallowRows
from stratlearn_z.tables import UNFINISHED

RECORD = "stratlearn.json"
ROW_GROUP = 100_000  # 30 MB with densities
SKYMAP_ORDER = 8  # LSDB's default: cells of 14 arcminutes
_PROPERTIES = ("properties", "hats.properties")  # by which LSDB knows a catalogue
_FEW_VALUES = ["stratum", "flags", "zmode", FINGERPRINT, *GRID_ENDS]


@dataclass(frozen=True)
class Folder:
    out: Path  # absolute, since workers write there

    @property
    def work(self) -> Path:
        return self.out / UNFINISHED

    @property
    def is_whole(self) -> bool:
        return (self.out / _PROPERTIES[-1]).exists() and not self.work.exists()

    def claim(self, record: dict[str, Any], *, force: bool) -> None:
        """Start the job that `record` describes, or take it up where it stopped."""
        path, record = self.out / RECORD, json.loads(json.dumps(record))
        if not path.exists() and any(p != self.work for p in self.out.glob("[!.]*")):
            raise StratLearnError(f"{self.out} holds other files. Choose a new or empty --out.")
        if path.exists() and not force:
            before = json.loads(path.read_text())
            if changed := [n for n in {**before, **record} if before.get(n) != record.get(n)]:
                raise StratLearnError(
                    f"{self.out} was begun with another {' and '.join(changed)}; see its {RECORD}. "
                    "Repeat the first command, choose another --out, or add --force to start again."
                )
            if not self.is_whole:
                self._withdraw()
            return
        self._withdraw()
        shutil.rmtree(self.work)
        self.work.mkdir()
        (self.work / RECORD).write_text(json.dumps(record, indent=2))
        (self.work / RECORD).replace(path)

    def shard(self, pixel: Any) -> Path:
        return Path(hats.io.pixel_catalog_file(self.work, pixel).path)

    def is_done(self, pixel: Any) -> bool:
        """HATS has no file for an empty shard, so its note, of no chunks, says that it is done."""
        return self.shard(pixel).exists() or self.shallow(pixel) == []

    def write(self, rows: pd.DataFrame, pixel: Any) -> None:
        table = pa.Table.from_pandas(rows, preserve_index=rows.index.name is not None)
        scratch, path = self.work / f".{uuid.uuid4().hex}", self.shard(pixel)
        with scratch.open("wb") as file:
            pq.write_table(
                table.replace_schema_metadata(),
                file,
                ROW_GROUP,
                use_dictionary=_FEW_VALUES,
                compression="zstd",
            )
            file.flush()
            os.fsync(file.fileno())
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.replace(path)

    def note_shallow(self, chunks: list[ShallowRows], pixel: Any) -> None:
        """Before the shard is written, for a job that resumes: the output holds no photometry."""
        self._shallow_note(pixel).write_text(json.dumps([vars(chunk) for chunk in chunks]))

    def shallow(self, pixel: Any) -> list[ShallowRows] | None:
        try:
            return [ShallowRows(**own) for own in json.loads(self._shallow_note(pixel).read_text())]
        except (OSError, ValueError):  # lost in a crash, which must not cost the shard
            return None

    def publish(self, pixels: list[Any], like: Any, counts: Ints) -> None:
        """`like` is the input's properties, and `counts` the rows in each cell of the sky map."""
        partitions = PartitionInfo([pixel for pixel in pixels if self.shard(pixel).exists()])
        rows = hats.io.write_parquet_metadata(self.work, create_per_partition_stats=True)
        partitions.write_to_file(self.work / "partition_info.csv")
        write_skymap(counts, self.work)
        # LSDB takes the footprint from the sky map's older name, as its earlier releases plot it.
        shutil.copyfile(self.work / "skymap.fits", self.work / "point_map.fits")
        same = ("ra_column", "dec_column", "healpix_column", "healpix_order")
        properties: dict[str, Any] = {name: getattr(like, name) for name in same} | {
            "catalog_name": f"{like.catalog_name}_photoz",
            "catalog_type": "object",
            "total_rows": rows,
            "hats_order": partitions.get_highest_order(),
            "skymap_order": SKYMAP_ORDER,
        }
        TableProperties(**properties).to_properties_file(self.work)
        for path in sorted(self.work.glob("[!.]*"), key=lambda path: path.name in _PROPERTIES):
            path.replace(self.out / path.name)
        shutil.rmtree(self.work)

    def _withdraw(self) -> None:
        """Undo as much of `publish` as was done."""
        self.work.mkdir(parents=True, exist_ok=True)
        for name in (*_PROPERTIES, "dataset"):
            if (self.out / name).exists():
                (self.out / name).replace(self.work / name)

    def _shallow_note(self, pixel: Any) -> Path:
        return self.work / f".shallow-{pixel.order}-{pixel.pixel}"
