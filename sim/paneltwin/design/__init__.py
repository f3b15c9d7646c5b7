"""Computes resistors and register values from target frequencies, currents and voltages."""
