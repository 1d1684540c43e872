"""Files and in-memory tables as named numpy columns, streamed. docs/files.md gives the rules."""
