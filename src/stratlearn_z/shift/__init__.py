"""Source and target photometry in; covariates, propensities, strata and support out."""
