"""The `panel` fixture. pytest loads this plugin in every session, so the simulator is imported lazily."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from paneltwin.panel import Panel

_PANEL = pytest.StashKey["Panel"]()


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "panel(scenario, **keys): the arguments of the `panel` fixture's Panel")


@pytest.fixture
def panel(request: pytest.FixtureRequest) -> Iterator[Panel]:
    """Yield a powered paneltwin.Panel. `@pytest.mark.panel(...)` gives its arguments; the closest has priority."""
    from paneltwin.panel import Panel

    arguments: dict[str, Any] = {}
    for marker in reversed(list(request.node.iter_markers("panel"))):
        if marker.args:
            (arguments["scenario"],) = marker.args
        arguments |= marker.kwargs
    board = request.node.stash[_PANEL] = Panel(**arguments)
    yield board
    del request.node.stash[_PANEL]
    board.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None]:
    """Report a mismatch with the model as a failure of `item`, not only as a teardown error."""
    yield
    if _PANEL in item.stash:
        try:
            item.stash[_PANEL].check()
        except AssertionError:
            item.stash[_PANEL].abandon()
            raise
