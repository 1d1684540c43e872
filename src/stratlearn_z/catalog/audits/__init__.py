"""A sample of a catalogue in; findings out, each a likely fault with its remedy."""
