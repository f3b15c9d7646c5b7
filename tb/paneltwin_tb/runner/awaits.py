"""Detects a missing `await`, inside the simulator. cocotb passes such a test, although one of its steps never ran."""

import ast
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

_NEVER_AWAITED = r"coroutine '(.+)' was never awaited"


class AwaitChecker:
    def __init__(self, report: Callable[[str], None]) -> None:
        self._report = report
        self._show_warning = warnings.showwarning

    def catch_warnings(self) -> None:
        """Report each coroutine that is subsequently discarded unawaited, overriding existing warning filters."""
        warnings.filterwarnings("always", _NEVER_AWAITED, RuntimeWarning)
        if warnings.showwarning != self._handle_warning:
            self._show_warning, warnings.showwarning = warnings.showwarning, self._handle_warning

    def _handle_warning(
        self, message: Warning | str, category: type[Warning], filename: str, lineno: int, *args: Any, **kwargs: Any
    ) -> None:
        if match := re.match(_NEVER_AWAITED, str(message)):
            # A coroutine that is discarded when the test returns is attributed to a line of cocotb.
            location = "" if "/cocotb/" in filename else f", at {filename}:{lineno}"
            self._report(f"{match[1]} was called without await{location}")
        self._show_warning(message, category, filename, lineno, *args, **kwargs)

    def check_sources(self, test_modules: Iterable[str]) -> None:
        """Report each unawaited trigger in `test_modules`, and in imported modules from the same directories."""
        paths = {module: Path(file) for module in list(sys.modules.values()) if (file := _get_source_file(module))}
        names = {name.strip() for name in test_modules}
        directories = {Path.cwd(), *(path.parent for module, path in paths.items() if module.__name__ in names)}
        for module, path in paths.items():
            if path.parent in directories:
                for line, name in _find_dropped_triggers(module, ast.parse(path.read_bytes())):
                    self._report(f"{path}:{line}: {name} does nothing without await")


def _get_source_file(module: object) -> str | None:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return file if file and file.endswith(".py") else None


def _find_dropped_triggers(module: ModuleType, node: ast.AST) -> Iterator[tuple[int, str]]:
    """Yield the line and name of each unawaited trigger under `node`.

    A trigger is not a coroutine, so Python does not warn about a statement such as `Timer(1, "ms")`.
    """
    match node:
        case ast.With(items) if any(re.search(r"(raises|warns|catch_warnings)\(", ast.unparse(item)) for item in items):
            return  # It tests the constructor itself.
        case ast.Expr(ast.Call(ast.Name() | ast.Attribute() as function)):
            target: object = module
            for part in ast.unparse(function).split("."):
                target = getattr(target, part, None) if isinstance(target, ModuleType) else None
            if isinstance(target, type) and target.__module__.startswith("cocotb.") and hasattr(target, "__await__"):
                yield node.lineno, ast.unparse(function)
    for child in ast.iter_child_nodes(node):
        yield from _find_dropped_triggers(module, child)
