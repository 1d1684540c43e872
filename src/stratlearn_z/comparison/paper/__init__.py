"""The Buzzard galaxies in; the paper's experiment out, as trials and tables."""
