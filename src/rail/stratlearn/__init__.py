"""StratLearn-z as a RAIL plugin."""
