"""A source and a target in; a fitted model out, with its forecast and its stored form."""
