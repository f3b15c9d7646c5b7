"""Replays the controller's side of a recorded bus into the twin, and compares the responses."""
