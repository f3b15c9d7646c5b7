"""Runs a simulator's process, and terminates it on a signal, on a stall, or when its owner process exits."""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

import psutil

from paneltwin_tb.runner.events import EventParser
from paneltwin_tb.runner.log_correction import LogCorrector
from paneltwin_tb.runner.verdict import Verdict

_POLL_SECONDS = 0.5


def relay_output(
    command: Sequence[str], env: Mapping[str, str], verdict: Verdict, stall_timeout: float, owner_pid: int
) -> int:
    """Run `command` to completion, and return its exit status. Its output goes to standard output and to `verdict`."""
    ancestors = psutil.Process().parents()
    pids = [ancestor.pid for ancestor in ancestors]
    ancestors = ancestors[: pids.index(owner_pid) + 1 if owner_pid in pids else 2]
    for signal_number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(signal_number) is not signal.SIG_IGN:
            signal.signal(signal_number, lambda signal_number, _: sys.exit(128 + signal_number))

    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert process.stdout
        parser, corrector, steps = EventParser(), LogCorrector(), None
        progress_time = check_time = time.monotonic()
        try:
            while True:
                if select.select([process.stdout], [], [], _POLL_SECONDS)[0]:
                    chunk = os.read(process.stdout.fileno(), 1 << 16)
                    for item in parser.feed(chunk):
                        if isinstance(item, bytes):
                            verdict.add_output(item)
                            sys.stdout.buffer.write(corrector.feed(item, verdict.overruled_tests))
                        elif item["kind"] != "time" or item["steps"] != steps:
                            steps, progress_time = item.get("steps", steps), time.monotonic()
                            verdict.add_event(item)
                    sys.stdout.buffer.flush()
                    if not chunk:
                        sys.stdout.buffer.write(corrector.flush())
                        return process.wait()
                    if b"VerilatedVcd::" in chunk:  # It cannot write its trace, and now deadlocks.
                        _kill_tree(process)
                if (now := time.monotonic()) > check_time + _POLL_SECONDS:
                    check_time = now
                    if not all(map(_is_alive, ancestors)):
                        sys.exit(128 + signal.SIGTERM)
                    if stall_timeout and now > progress_time + stall_timeout:
                        message = (
                            f"simulated time did not advance for {stall_timeout:g} s, so the simulator was stopped"
                        )
                        verdict.add_event({"kind": "error", "message": message})
                        _kill_tree(process)
        finally:
            _kill_tree(process)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    """Send SIGKILL to `process` and its descendants.

    Icarus handles SIGINT and SIGTERM only between events, so neither terminates a zero-delay loop.
    """
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
