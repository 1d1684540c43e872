"""A teacher's answers in; one small network that gives nearly the same answers, far faster, out."""
