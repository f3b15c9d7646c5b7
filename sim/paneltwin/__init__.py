"""Command line, scenarios and Python API of the twin."""

from typing import TYPE_CHECKING

from paneltwin.errors import InputError

if TYPE_CHECKING:
    from paneltwin.panel import ModelMismatch, Panel

__all__ = ["InputError", "ModelMismatch", "Panel"]


def __getattr__(name: str) -> object:
    """Import `name` lazily: the simulator's imports take 0.5 s, and not every command needs them."""
    if name not in __all__:
        raise AttributeError(f"module 'paneltwin' has no attribute {name!r}")
    from paneltwin import panel

    return getattr(panel, name)
