"""Runs the user's program as a child process and forwards signals. A terminating signal also kills its descendants."""

import ctypes
import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread

from paneltwin.errors import InputError
from paneltwin.host.sandbox import deny_access

_KEYBOARD_SIGNALS = (signal.SIGINT, signal.SIGQUIT)
_TERMINATING_SIGNALS = (*_KEYBOARD_SIGNALS, signal.SIGTERM, signal.SIGHUP)
_FORWARDED_SIGNALS = (*_TERMINATING_SIGNALS, signal.SIGUSR1, signal.SIGUSR2)
_PR_SET_CHILD_SUBREAPER, _PR_SET_NO_NEW_PRIVS = 36, 38


def _enable_prctl_option(option: int) -> None:
    if ctypes.CDLL(None, use_errno=True).prctl(option, *map(ctypes.c_ulong, (1, 0, 0, 0))):
        raise OSError(ctypes.get_errno(), f"prctl {option}: {os.strerror(ctypes.get_errno())}")


def _list_descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, parent = (path / "stat").read_bytes().rpartition(b")")[2].split()[:2]
            if state != b"Z":
                children.setdefault(int(parent), []).append(int(path.name))
    pids = [os.getpid()]
    for pid in pids:
        pids += children.pop(pid, [])
    return pids[1:]


def _send_signal(pids: Sequence[int], signal_number: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal_number)


def _is_foreground() -> bool:
    with suppress(OSError), Path("/dev/tty").open("rb", buffering=0) as terminal:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return False


class Program:
    """`on_exit` is called when the program exits and on each later signal, with whether a signal was the cause.

    The program cannot open the files in `denied_paths`.
    """

    def __init__(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        on_exit: Callable[[bool], None],
        denied_paths: Sequence[Path],
    ) -> None:
        self._command, self._env, self._on_exit, self._denied_paths = command, env, on_exit, denied_paths
        self._process: subprocess.Popen[bytes] | None = None
        self._exit_code: int | None = None
        self._pending_signals: list[int] = []  # signals received before the process started
        self._signalled = False

    @property
    def status(self) -> int:
        """The exit status, in the shell's convention."""
        assert self._exit_code is not None
        return 128 - self._exit_code if self._exit_code < 0 else self._exit_code

    @contextmanager
    def supervise(self) -> Iterator[None]:
        _enable_prctl_option(_PR_SET_CHILD_SUBREAPER)  # orphans are reparented to this process, so they can be found
        _enable_prctl_option(_PR_SET_NO_NEW_PRIVS)  # a setuid program would ignore the shim and might open a real bus
        with ExitStack() as stack:
            for signal_number in _FORWARDED_SIGNALS:
                if signal.getsignal(signal_number) is not signal.SIG_IGN:
                    stack.callback(signal.signal, signal_number, signal.signal(signal_number, self._forward_signal))
            try:
                with ThreadPoolExecutor(1) as thread:  # only this temporary thread and the program are sandboxed
                    self._process = thread.submit(self._start_process).result()
            except OSError as error:
                raise InputError(f"{self._command[0]}: cannot run it ({error.strerror}). Check the command.") from None
            Thread(target=self._wait_for_exit, args=(self._process,), name="paneltwin-wait", daemon=True).start()
            for pending_signal in self._pending_signals:
                _send_signal([self._process.pid], pending_signal)
            try:
                yield
            finally:
                while (self._signalled or self._exit_code is None) and (remaining_pids := _list_descendants()):
                    _send_signal(remaining_pids, signal.SIGKILL)

    def _start_process(self) -> subprocess.Popen[bytes]:
        if self._denied_paths:
            deny_access(self._denied_paths)
        return subprocess.Popen(self._command, env=self._env, close_fds=False)

    def _wait_for_exit(self, process: subprocess.Popen[bytes]) -> None:
        while (wait_result := os.wait())[0] != process.pid:
            pass
        self._exit_code = process.returncode = os.waitstatus_to_exitcode(wait_result[1])
        self._on_exit(self._signalled or self._exit_code < 0)

    def _forward_signal(self, signal_number: int, frame: object) -> None:
        self._signalled |= signal_number in _TERMINATING_SIGNALS
        if self._process is None:
            self._pending_signals.append(signal_number)
        elif self._exit_code is not None:
            self._on_exit(self._signalled)
        elif signal_number not in _KEYBOARD_SIGNALS:
            _send_signal([self._process.pid], signal_number)
        elif not _is_foreground():  # in the foreground, the terminal has already signalled them all
            _send_signal(_list_descendants(), signal_number)
