"""Lets SIGINT and SIGTERM terminate a command whose in-process simulation is in an infinite loop.

Python runs a signal handler only between bytecodes, so never during a call into the simulation.
"""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STALL_SECONDS = 3
_lock = threading.Lock()
_tick_readers: list[Callable[[], int]] = []


@contextmanager
def track_call(get_tick: Callable[[], int]) -> Iterator[None]:
    """Track a call into a simulation. `get_tick` returns its progress, and is called from another thread."""
    with _lock:
        _tick_readers.append(get_tick)
    try:
        yield
    finally:
        with _lock:
            _tick_readers.remove(get_tick)


@contextmanager
def exit_on_stall() -> Iterator[None]:
    """After a signal, exit the process if a tracked call makes no progress for `STALL_SECONDS`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    with sender:
        sender.setblocking(False)
        previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=_watch_signals, args=[receiver], daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)


def _read_ticks() -> list[int]:
    with _lock:
        return [get_tick() for get_tick in _tick_readers]


def _watch_signals(receiver: socket.socket) -> None:
    with receiver:
        while received := receiver.recv(1):
            if received[0] in (signal.SIGINT, signal.SIGTERM):
                previous = None
                while (ticks := _read_ticks()) and ticks != previous:
                    previous = ticks
                    time.sleep(STALL_SECONDS)
                if ticks:
                    os.write(2, b"paneltwin: simulated time does not advance, so the HDL has an endless loop.\n")
                    os._exit(128 + received[0])
