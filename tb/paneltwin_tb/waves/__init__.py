"""Traces for GTKWave: the pins, the model's predictions, and the save file."""
