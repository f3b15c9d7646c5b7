"""The time window in which internal signals are traced. At several MB per millisecond, a full trace may not fit."""

LONGEST = 0.25  # seconds
RTL_WINDOW = 0.05  # the default length for --waves rtl


def get_window_ps(start: float, end: float | None = None) -> tuple[int, int]:
    """Convert the window from `start` to `end` seconds to picoseconds, the simulators' time unit."""
    return round(start * 1e12), round((start + LONGEST if end is None else end) * 1e12)


def get_dump_plusargs(start: float, end: float | None) -> list[str]:
    """Return the plusargs that make `paneltwin_dump` trace from `start` to `end` seconds."""
    start_ps, end_ps = get_window_ps(start, end)
    return [f"+dump_from={start_ps}", f"+dump_to={end_ps}"]


def get_failure_window(failure_time: float) -> tuple[str, str]:
    """Return a window around `failure_time`, such as ("3.5ms", "5.3ms"): 75 lamp cycles at 50 kHz before, 15 after."""
    milliseconds = round(failure_time * 1e3, 1)
    return f"{max(milliseconds - 1.5, 0):.1f}ms", f"{milliseconds + 0.3:.1f}ms"
