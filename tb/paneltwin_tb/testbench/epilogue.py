"""Runs a coroutine when the current cocotb test ends, so that tests need no teardown call.

cocotb has no public hook for that moment, and no public way to ask whether the test has failed in another task or by a
timeout. So this module alone depends on the order in which cocotb 2.1 cancels tasks, and on its test manager.
"""

import types
from collections.abc import Callable, Coroutine, Generator
from typing import Any

import cocotb
from cocotb import _test_manager
from cocotb.triggers import Event


def get_test_name() -> str:
    assert _test_manager._current_test
    return _test_manager._current_test._main_task.get_name().removeprefix("Test ")


def has_test_failed() -> bool:
    assert _test_manager._current_test
    return _test_manager._current_test.exception() is not None


def register_epilogue(epilogue: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Run `epilogue` when the test ends. It may advance simulation time, and an exception from it fails the test."""

    done = Event()

    async def run_epilogue() -> None:
        try:
            await epilogue()
        finally:
            done.set()

    async def wait_to_be_cancelled() -> None:
        try:
            await _yield_once()
            await Event().wait()
        finally:
            # cocotb cancels a test's remaining tasks, and then waits for any tasks that those have started. It records
            # the result before it reads the last task's exception, so another task must outlive the epilogue.
            cocotb.start_soon(run_epilogue())
            cocotb.start_soon(done.wait())

    waiter = wait_to_be_cancelled()
    waiter.send(None)  # enter its `try`, in case the test ends before cocotb schedules it
    cocotb.start_soon(waiter)


@types.coroutine
def _yield_once() -> Generator[None]:
    yield
