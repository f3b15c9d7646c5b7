"""Corrects cocotb's log for the tests that it passes and the supervisor fails, so that it agrees with the results."""

import re
from collections.abc import Collection

_TOTALS = re.compile(rb"(\*\* TESTS=\d+) PASS=(\d+) FAIL=(\d+)")


class LogCorrector:
    def __init__(self) -> None:
        self._partial_line = b""

    def feed(self, output: bytes, overruled_tests: Collection[str]) -> bytes:
        """Return `output` with `overruled_tests` shown as failed. If there are any, an incomplete line is retained."""
        if not overruled_tests:
            return output
        lines, newline, self._partial_line = (self._partial_line + output).rpartition(b"\n")
        names, count = b"|".join(re.escape(test.encode()) for test in overruled_tests), len(overruled_tests)
        test = rb"( (?:%b) +)(?:\x1b\[[\d;]*m)?" % names  # and the colour of a pass
        lines = re.sub(test + rb"( ?)PASS\b", rb"\1\2FAIL", re.sub(test + rb"passed\b", rb"\1failed", lines))
        return _TOTALS.sub(
            lambda match: b"%b PASS=%d FAIL=%d" % (match[1], int(match[2]) - count, int(match[3]) + count),
            lines + newline,
        )

    def flush(self) -> bytes:
        return self._partial_line
