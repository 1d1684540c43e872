"""Let a RAIL catalogue tag name the columns, markers and limits: here, those of Rubin's ComCam.

python examples/catalog_tag.py SOURCE TARGET
"""

import sys

from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from rail.utils import catalog_utils

source, target = sys.argv[1:]
catalog_utils.apply_defaults("com_cam")  # u_cModelMag and so on, with NaN for "not detected"

model = StratLearnInformer.make_stage(name="inform").inform(source, target)
pz = StratLearnEstimator.make_stage(name="estimate", model=model).estimate(target)
print(f"Wrote {pz.data.npdf} densities to {pz.path}.")
