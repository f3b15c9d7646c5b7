import json

import numpy as np
import pytest

from captures.traffic import (
    CHANNEL_NAMES,
    FAST_MODE,
    STANDARD,
    Timing,
    encode_symbols,
    split_into_chunks,
    synthesize_rows,
)
from paneltwin.captures.decoder import annotate
from paneltwin.captures.writers import write_sigrok, write_vcd
from paneltwin.cli import main
from paneltwin.replay.holds import generate_hold_chunks
from paneltwin_flows.fixtures import mark_signoff


def make_write(address, *data, acked=True):
    return address, False, acked, bytes(data), (acked,) * len(data)


def make_read(address, *data):
    return address, True, True, bytes(data), (*[True] * (len(data) - 1), False)


FACTORY = [[make_write(0x50, 0xF4), make_read(0x50, 0x20, 0x08)], [make_write(0x74, 0x08, 0x80)]]
POLLING = Timing(bus_free=895_000)  # A poll then begins every millisecond.


@pytest.fixture
def replay(tmp_path, capsys):
    def run(session, *options, timing=STANDARD, rate=None):
        rows = synthesize_rows(session if isinstance(session, str) else encode_symbols(session), timing)
        if rate:
            write_sigrok(tmp_path / "capture", rows, CHANNEL_NAMES, rate)
        else:
            write_vcd(tmp_path / "capture", rows, CHANNEL_NAMES)
        status = main(["replay", str(tmp_path / "capture"), *map(str, options)])
        return status, capsys.readouterr().out

    return run


@pytest.mark.parametrize("engine", ["native", *mark_signoff("icarus")])
def test_transfers_are_listed_by_register_and_field(replay, engine):
    status, output = replay(FACTORY, "--sim", engine, timing=FAST_MODE)
    assert status == 0
    for text in ("read 50h (ccfl0) at F4h: 20 08", "CR1 = 20h: DPD = 0", "CR = 80h: MODE = 1", "3 of 3 messages"):
        assert text in output
    assert "mistake" not in output.lower()


def test_read_byte_differs_unless_board_eeprom_matches(replay, tmp_path):
    session = [[make_write(0x50, 0xF8), make_read(0x50, 0x00, 0x26)]]
    status, output = replay(session, "--sda", "SDA")
    assert status == 1
    assert "DIFFERS: BDS2 is 00h from the twin, and 26h in the recording" in output
    assert "--sda=SDA" in output.partition("rerun:")[2]
    (tmp_path / "board.toml").write_text("[eeprom.ccfl0]\nBDS2 = 0x26\n")
    assert replay(session, "--board", tmp_path / "board.toml")[0] == 0


def test_traffic_is_played_at_its_times_and_other_chips_are_no_difference(replay, tmp_path, capsys):
    session = [[make_write(0x68, 0), make_read(0x68, 0x12)], *FACTORY]
    status, output = replay(session, "--out", tmp_path, timing=Timing(bus_free=3_000_000))
    assert (status, "read 68h (not on this board): 12" in output) == (0, True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["transfers"][0]["messages"][1] == {"address": 0x68, "read": True, "acked": False, "data": [0xFF]}
    recorded, played = [e["time"] for e in summary["recording"]], [t["start"] for t in summary["transfers"]]
    assert recorded[0] == pytest.approx(3e-3)
    assert played == pytest.approx(recorded, abs=2 / 12e6)

    waves = (tmp_path / "waves.vcd").read_bytes()
    assert main(["replay", str(tmp_path / "waves.vcd"), "--out", str(tmp_path)]) == 2
    assert "Give --out another directory" in capsys.readouterr().err
    assert (tmp_path / "waves.vcd").read_bytes() == waves


@pytest.mark.parametrize(
    ("session", "mistake"),
    [
        ([[make_write(0x74, 2, 1, 2, 3)]], "the write ran past 03h and went on at 00h"),
        ([[make_write(0x50, 0xFD, 1)]], "USER1 not written, because UMWP = 0"),
        ([[make_write(0x50, 0xF9, 1), make_write(0x50)]], "BDS2 = 01h not written: a repeated START came before"),
        ([[make_write(0x50, 0x10, 1, 2)]], "10h, 11h not written: the DS3994 has no register there"),
        ("S 11101001 0 1 S 11101000 0 P", "a START came after 1 of a byte's 8 bits, so the byte was not read"),
        ("S 11101000 0 00000000 0 101 S 11101000 0 P", "a START came after 3 of a byte's 8 bits"),
        ("S 11101000 0 00000000 0 101 P", "a STOP came after 3 of a byte's 8 bits"),
    ],
)
def test_a_mistake_is_shown_once_under_its_transfer(replay, session, mistake):
    symbols = session if isinstance(session, str) else encode_symbols(session)
    status, output = replay(symbols + encode_symbols([[make_write(0x68, 0)]]), timing=FAST_MODE)
    assert (status, output.count("MISTAKE")) == (1, 1)
    assert f"MISTAKE: {mistake}" in output.partition("write 68h")[0]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (make_write(0x74, acked=False), "address 74h is an ACK from the twin, and a NACK in the recording"),
        (make_write(0x51, 0xF9, 1), "the count of compared messages is 0"),
        (make_write(0x50, 0xFC, 0x40), "shoot-through"),
    ],
)
def test_failure_names_its_cause(replay, message, cause):
    status, output = replay([[message]])
    assert (status, cause in output) == (1, True)


def test_repeated_polls_are_listed_once_and_are_no_mistake(replay):
    status, output = replay([[make_write(0x50, 0xF9, 1)], [make_write(0x50, acked=False)] * 3])
    assert (status, "write 50h (ccfl0): NACK (3 times)" in output, "mistake" in output.lower()) == (0, True, False)


def test_timing_is_flagged_only_at_sufficient_sample_rate(replay):
    short_low = Timing(low=1000, high=2000, data_set_up=500)
    assert "host mistake: tLOW reached 1 µs" in replay(FACTORY, timing=short_low, rate=20_000_000)[1]
    assert "mistake" not in replay(FACTORY, timing=short_low, rate=2_000_000)[1]


@pytest.mark.parametrize("rate", [1_000_000, 3_000_000])
@pytest.mark.parametrize("set_up", [100, 1300])
def test_edges_that_share_a_sample_are_put_in_order(replay, rate, set_up):
    min_interval = max(600, 10**9 // rate)
    timing = Timing(1300 + 10, 1200, set_up, min_interval, min_interval, min_interval, 1300)
    status, output = replay(FACTORY * 8, timing=timing, rate=rate)
    assert status == 0
    assert "24 of 24 messages" in output


def test_partial_transfers_and_ignored_channels_are_noted(tmp_path, capsys):
    rows = synthesize_rows(encode_symbols([[make_write(0x50, 0xF9, 1)], *FACTORY]).removesuffix("P"))
    write_vcd(tmp_path / "cut.vcd", [(time, word | 12) for time, word in rows[1:]], [*CHANNEL_NAMES, "GA", "GB"])
    assert main(["replay", str(tmp_path / "cut.vcd")]) == 0
    output = capsys.readouterr().out
    assert "BDS2" not in output and "gate pulses" not in output
    for note in ("not idle", "the recording ends before the STOP", "neither played nor checked: 'top.GA', 'top.GB'"):
        assert note in output


@pytest.mark.parametrize(("chunk_rows", "max_rows"), [(1, 1000), (7, 2), (1000, 1)])
def test_holds_are_independent_of_chunk_size(chunk_rows, max_rows):
    rows = synthesize_rows(encode_symbols(FACTORY), Timing(1000, 1500, 1000, 600, 400, 600, 1300))

    def compute_holds(size, row_limit):
        chunks = generate_hold_chunks(annotate(split_into_chunks(rows, size)), 3e-7, 1e-3, row_limit)
        return np.concatenate([chunk.holds for chunk in chunks])

    assert np.array_equal(compute_holds(chunk_rows, max_rows), compute_holds(10_000, 10_000))
    assert compute_holds(chunk_rows, max_rows)[:, 0].sum() == pytest.approx(1e-3)


def test_invalid_rate_is_rejected(tmp_path, capsys):
    assert main(["replay", str(tmp_path / "none.sr"), "--rate", "fast"]) == 2
    assert capsys.readouterr().err.startswith("paneltwin: --rate: ")


def test_an_ack_that_a_table_lacks_is_no_difference(tmp_path, capsys):
    table = """type,start_time,duration,ack,address,read,data
start,1e-5,0,,,,
address,2e-5,2e-5,true,0x50,false,
data,43e-6,2e-5,true,,,0xF9
data,66e-6,2e-5,,,,0x26
stop,9e-5,0,,,,
start,1e-4,0,,,,
address,11e-5,85e-6,{},0x50,false,
stop,21e-5,0,,,,"""
    for ack, status in (("", 0), ("true", 1)):  # the twin is writing its EEPROM
        (tmp_path / "table").write_text(table.format(ack))
        assert main(["replay", str(tmp_path / "table")]) == status
    assert "ACKs that the table lacks are not compared: 2 of them" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("busy_ms", "address", "register", "expected_status"),
    [(2, 0x50, 0xF9, 0), (30, 0x50, 0xF9, 0), (33, 0x50, 0xF9, 1), (23, 0x74, 0, 1)],
)
def test_polling_passes_for_any_write_time_in_the_datasheet(replay, busy_ms, address, register, expected_status):
    polls = [[make_write(address, acked=False)]] * (busy_ms - 1)
    writes = [[make_write(address, register, 1)], *polls, [make_write(address, register + 1, 2)], *polls]
    status, output = replay([*writes, [make_write(address, register), make_read(address, 1, 2)]], timing=POLLING)
    assert (status, "MISTAKE" in output) == (expected_status, False), output


@pytest.mark.parametrize("poll_count", [0, 22])
def test_write_that_ignores_a_nack_fails(replay, poll_count):
    polls = [[make_write(0x50, acked=False)]] * poll_count
    session = [[make_write(0x50, 0xF9, 1)], *polls, [make_write(0x50, 0xFA, 2, acked=False)]]
    status, output = replay(session, timing=POLLING)
    assert (status, "DIFFERS" in output, "so the write was lost" in output) == (1, False, True)
