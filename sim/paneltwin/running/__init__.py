"""Runs a scenario on a panel for the command line."""
