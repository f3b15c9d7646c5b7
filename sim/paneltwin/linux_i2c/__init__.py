"""Emulates Linux's I²C stack on the twin's bus: an adapter, the SMBus protocols, and the smbus2 interface."""
