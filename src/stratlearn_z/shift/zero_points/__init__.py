"""Two samples of photometry in; the offsets between their zero points out, with errors."""
