"""The published recipe: Series and ker-NN, tuned and blended in each stratum."""
