"""Decodes a register dump into described fields."""
