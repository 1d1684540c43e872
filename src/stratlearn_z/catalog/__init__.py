"""Named columns in; clean photometry and redshifts out, with the checks on them."""
