"""Source galaxies in; copies of them out, as the target's survey would have shown them."""

from stratlearn_z.copies._depth import Depth
from stratlearn_z.copies._noise import POGSON, NoiseModel, candidate_noise
from stratlearn_z.copies._observing import observed, varied, within_cuts
from stratlearn_z.copies._redshifting import Parents
