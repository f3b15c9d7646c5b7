"""Parses user-written text, numbers and units."""
