"""The options and results of a run."""
