"""VOTables in, as text or binary; named columns out."""
