"""What the StratLearn-z stages share: the glue between RAIL and the science. All private."""
