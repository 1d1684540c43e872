"""Files and tables in, clean photometry out."""
