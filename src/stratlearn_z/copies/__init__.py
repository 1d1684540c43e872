"""Source galaxies in; copies of them out, as the target's survey would have shown them."""
