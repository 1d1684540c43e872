"""Source galaxies in; copies of them out, as the target's survey would have shown them."""

from stratlearn_z.copies._depth import Depth, candidate_noise, faint_end
from stratlearn_z.copies._observing import Variation, View, observed, random_gaps, source_view
from stratlearn_z.copies._redshifting import Moves, Parents, comoving, expansion
