"""Source galaxies in; copies of them out, as the target's survey would have shown them."""

from stratlearn_z.copies._depth import Depth
from stratlearn_z.copies._light import comoving, expansion
from stratlearn_z.copies._noise import candidate_noise
from stratlearn_z.copies._observing import Variation, observed, random_gaps
from stratlearn_z.copies._redshifting import Moves, Parents
from stratlearn_z.copies._view import View, source_view
