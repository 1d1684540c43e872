"""StratLearn-z as one more algorithm in pz-rail-pipelines' PzPipeline.

python examples/pz_pipeline.py TRAIN.hdf5 TEST.hdf5 OUT && ceci OUT/pz.yml

Both files are flat HDF5 tables with true redshifts, named as in the catalogue tag `dc2`.
"""

import sys
from pathlib import Path

from rail.pipelines.estimation.pz_all import PzPipeline
from rail.utils import catalog_utils
from rail.utils.algo_library import PZ_ALGORITHMS

train, test, out = sys.argv[1:]
Path(out).mkdir(parents=True, exist_ok=True)
catalog_utils.apply_defaults("dc2")

stratlearn = {
    "Inform": "StratLearnInformer",
    "Estimate": "StratLearnEstimator",
    "Module": "rail.estimation.algos.stratlearn",
}
pipeline = PzPipeline({"train_z": PZ_ALGORITHMS["train_z"], "stratlearn": stratlearn})
pipeline.initialize(
    # The informer's second input: it reads the test set's photometry, and never its redshifts.
    # Without it the pipeline still builds, but corrects no shift.
    {"input_train": train, "input_test": test, "target": test},
    {"output_dir": out, "log_dir": f"{out}/logs", "resume": False},
    None,
)
pipeline.save(f"{out}/pz.yml")
