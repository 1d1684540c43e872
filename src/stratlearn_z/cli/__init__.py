"""The `stratlearn-z` command. It drives the same stages that a pipeline does."""
