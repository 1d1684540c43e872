"""Text files in, whatever their encoding, delimiter and header; named columns out."""
