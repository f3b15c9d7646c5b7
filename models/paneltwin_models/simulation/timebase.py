"""The free-running model has no core clock. Its tick is a picosecond, so rounding and latencies are negligible."""

TICK_HZ = 10**12


def to_ticks(seconds: float) -> int:
    return round(seconds * TICK_HZ)


def to_seconds(ticks: int) -> float:
    return ticks / TICK_HZ
