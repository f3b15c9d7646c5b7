"""The board's Python side: its hardware description, its settings and its log format."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from paneltwin_tb.board.description import Board, Hardware

__all__ = ["Board", "Hardware"]


def __getattr__(name: str) -> object:
    """Import `name` lazily, so that a bench's Makefile can import `layout` without loading numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from paneltwin_tb.board import description

    return getattr(description, name)
