"""A sample of a catalogue in; a message out for each likely fault, with its size and remedy."""
