from dataclasses import replace

import numpy as np
import pytest

from captures.traffic import (
    FAST_MODE,
    ROWS,
    SESSION,
    Timing,
    decode_session,
    encode_symbols,
    split_into_chunks,
    synthesize_rows,
)
from paneltwin.captures.decoder import annotate, timing_faults


def get_sda_owners(rows, chunk_size):
    """Return one character per SCL rising edge: T if the target drives SDA, c if the controller does."""
    columns = [(chunk.time, chunk.scl, chunk.target_speaks) for chunk in annotate(split_into_chunks(rows, chunk_size))]
    time, scl, target_drives = map(np.concatenate, zip(*columns, strict=True))
    assert np.array_equal(time, split_into_chunks(rows)[0].time)
    handovers = np.flatnonzero(target_drives[1:] != target_drives[:-1])
    assert (scl[handovers] & ~scl[handovers + 1]).all(), "SDA ownership must change only on a falling edge of SCL"
    return "".join("T" if target else "c" for target in target_drives[1:][scl[1:] & ~scl[:-1]])


@pytest.mark.parametrize("chunk_size", [1, 7])
@pytest.mark.parametrize("data_set_up", [0, 5000])
def test_sda_that_changes_with_scl_is_data(data_set_up, chunk_size):
    rows = synthesize_rows(encode_symbols(SESSION), Timing(data_set_up=data_set_up))
    assert decode_session(split_into_chunks(rows, chunk_size)) == SESSION


def test_capture_may_start_mid_transfer():
    for start_index in range(1, len(synthesize_rows(encode_symbols(SESSION[:1]))) - 1):
        assert decode_session(split_into_chunks(ROWS[start_index:])) == SESSION[1:]


@pytest.mark.parametrize("chunk_size", [1, 1000])
@pytest.mark.parametrize("line", [1, 2])
def test_spikes_under_50_ns_are_ignored(line, chunk_size):
    spiked = [row for time, word in ROWS for row in [(time, word), (time + 300, word ^ line), (time + 340, word)]]
    assert decode_session(split_into_chunks(spiked, chunk_size)) == SESSION


@pytest.mark.parametrize("chunk_size", [1, 7, 1000])
@pytest.mark.parametrize(
    ("symbols", "expected"),
    [
        ("S 10100000 0 11111001 0 P", "cccccccc T cccccccc T c"),
        ("S 10100001 0 01010101 0 00000000 1 P", "cccccccc T TTTTTTTT c TTTTTTTT c c"),
        ("S 10100001 1 11111111 1 P", "cccccccc T cccccccc c c"),
        ("S 10100001 0 01010101 0 P", "cccccccc T TTTTTTTT c c"),
        ("S 10100001 0 01 S 10100000 0 P", "cccccccc T TT c cccccccc T c"),
        ("S 10100000 P", "cccccccc c"),
        ("S 10100001 0 01", "cccccccc T TT"),
    ],
    ids=["write", "read", "NACKed read", "STOP in a read", "START in a read", "STOP for an ACK", "unfinished"],
)
def test_target_drives_sda_only_in_its_bit_slots(symbols, expected, chunk_size):
    assert get_sda_owners(synthesize_rows(symbols), chunk_size) == expected.replace(" ", "")


def test_timing_at_limits_is_not_a_violation():
    edges = split_into_chunks(synthesize_rows(encode_symbols(SESSION), FAST_MODE), 7)
    assert timing_faults(edges, 1e-9) == timing_faults(edges, 0) == ()


@pytest.mark.parametrize(
    ("change", "kind", "worst_value"),
    [
        ({"low": 1200, "high": 2000, "start_hold": 900}, "tLOW", 1.2e-6),
        ({"low": 2000, "high": 500}, "tHIGH", 0.5e-6),
        ({"low": 2000, "start_hold": 500}, "tHD;STA", 0.5e-6),
        ({"low": 2000, "start_set_up": 500}, "tSU;STA", 0.5e-6),
        ({"stop_set_up": 500}, "tSU;STO", 0.5e-6),
        ({"bus_free": 1200}, "tBUF", 1.2e-6),
        ({"data_set_up": 0}, "tSU;DAT", 0),
        ({"high": 1100}, "fSCL", 1 / 2.4e-6),
    ],
)
def test_timing_violation_is_reported_only_beyond_sample_resolution(change, kind, worst_value):
    edges = split_into_chunks(synthesize_rows(encode_symbols(SESSION), replace(FAST_MODE, **change)))
    assert [(fault.kind, fault.worst) for fault in timing_faults(edges, 100e-9)] == [(kind, pytest.approx(worst_value))]
    assert timing_faults(edges, 125e-9) == timing_faults(edges, None) == ()


def test_timing_violation_reports_first_time_and_count():
    edges = split_into_chunks(synthesize_rows(encode_symbols(SESSION), replace(FAST_MODE, bus_free=1000)))
    (fault,) = timing_faults(edges, 1e-9)
    assert str(fault) == "tBUF reached 1 µs, past its limit of 1.3 µs: 2 times, first at 72 µs"
