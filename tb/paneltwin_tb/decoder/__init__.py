"""Decodes the log of the HDL monitors into typed transactions, in plain Python."""
