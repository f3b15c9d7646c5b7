"""Drives a running board: its settings, its simulation time and the host side of its bus."""
