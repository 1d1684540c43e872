"""The default recipe: networks that learn from the source and from copies of it."""
