"""Scenario files: a board description and the steps to run on it."""
