"""The RTL verification package: `attach`, the scoreboard, the pyuvm components and the runner."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from paneltwin_tb.testbench import AttachError, attach

__all__ = ["AttachError", "attach"]


def __getattr__(name: str) -> object:
    """Import `name` lazily, so that programs without a simulator do not import cocotb."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from paneltwin_tb import testbench

    return getattr(testbench, name)
