"""The graphs, the runner set-up, the report and the command line."""
