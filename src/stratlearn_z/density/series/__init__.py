"""One stratum's source in; the paper's spectral series estimator out."""
