"""Reads I²C recordings from logic analyzers and simulators, as a stream."""

from paneltwin.captures.capture import Capture, open_capture
from paneltwin.captures.recording import Edges

__all__ = ["Capture", "Edges", "open_capture"]
