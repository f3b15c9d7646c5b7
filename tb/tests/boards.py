"""Shared board configurations. Each new combination of these keys requires a Verilator build per engine."""

#: The real chips' times: one DS3994 and one DS3508.
REAL = {}

#: Short times, for the slow engines. LST = 0 is 256 cycles and the retry pause is 8.
QUICK = {"write_time": "400 µs", "quiet_time": "3 ms", "timeout_shift": 7}

#: Every site populated, with the same short times.
FULL = {**QUICK, "controllers": ["ds3994", "ds3984"], "gammas": 2}
