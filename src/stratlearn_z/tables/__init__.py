"""Files and in-memory tables in; named columns out, in chunks. It also writes rows to HDF5."""
