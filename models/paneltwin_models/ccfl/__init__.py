"""Predicts a DS3994's or DS3984's pins from the specification in `controller`, with slack for the core clock."""

from .model import CcflModel

__all__ = ["CcflModel"]
