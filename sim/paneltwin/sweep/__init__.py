"""Runs one scenario on many boards: listed values, corners, or random samples."""
