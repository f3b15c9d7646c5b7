"""Persists the chips' EEPROM contents between runs."""
