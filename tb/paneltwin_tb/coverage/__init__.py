"""Functional coverage and Verilator's code coverage: bins, sampling, storage and merging."""
