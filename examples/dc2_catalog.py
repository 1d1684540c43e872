"""A stage that gives pipeline.yml its input: the DC2 galaxies that come with RAIL."""

import pandas as pd
import tables_io
from ceci.config import StageParameter as Param

from rail.core.data import PqHandle
from rail.core.stage import RailStage
from rail.utils.path_utils import find_rail_file


class DC2Catalog(RailStage):
    """Write the galaxies as parquet."""

    name = "DC2Catalog"
    inputs = ()
    outputs = (("catalog", PqHandle),)
    config_options = RailStage.config_options | {"every": Param(int, 1, msg="Keep every n-th row")}

    def run(self) -> None:
        path = find_rail_file("examples_data/testdata/test_dc2_validation_9816.hdf5")
        galaxies = pd.DataFrame(tables_io.read(path)["photometry"])
        self.add_data("catalog", galaxies[:: self.config.every].reset_index(drop=True))


if __name__ == "__main__":
    DC2Catalog.main()
