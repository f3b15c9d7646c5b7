"""Mutation testing: measures the fraction of faults injected into the cores that the regression suite detects."""
