"""Command-line arguments in; calls to the layers below, and a folder of results, out."""
