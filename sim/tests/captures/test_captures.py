import itertools
import os
import random
import re
import shutil
import subprocess
import zipfile
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from captures.traffic import CHANNEL_NAMES, ROWS, SESSION, Timing, decode_session, encode_symbols, synthesize_rows
from paneltwin.captures import open_capture
from paneltwin.captures.decoder import timing_faults
from paneltwin.captures.writers import write_raw_csv, write_sigrok, write_vcd
from paneltwin.errors import InputError

WRITERS = {
    "sigrok session, version 1": partial(write_sigrok, rate=2_000_000, version=1),
    "sigrok session, version 2": partial(write_sigrok, rate=2_000_000),
    "VCD": write_vcd,
    "Saleae Logic 2 raw CSV": write_raw_csv,
}
#: Optional directory of real captures. The tests decode each, and compare each .sr file with sigrok-cli.
CAPTURE_DIRECTORY = os.environ.get("PANELTWIN_CAPTURES")
REAL_CAPTURES = sorted(Path(CAPTURE_DIRECTORY).iterdir()) if CAPTURE_DIRECTORY else []
REAL_CAPTURES = [path for path in REAL_CAPTURES if path.suffix in (".sr", ".csv", ".vcd", ".fst")]
TRUE_RATES = {"ltc2607_write_dac.sr": 500e3, "rtc_ds1307_200khz_no_samplerate.sr": 200e3}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture"  # no suffix: the content tells the format


def read_rows(capture):
    return [
        (round(time * 1e9), scl + 2 * sda)
        for chunk in capture.edges()
        for time, scl, sda in zip(chunk.time.tolist(), chunk.scl.tolist(), chunk.sda.tolist(), strict=True)
    ]


def replace_text(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@contextmanager
def edit_archive(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    yield members
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_recorded_edges_on_every_reading(path, name):
    WRITERS[name](path, ROWS, CHANNEL_NAMES)
    capture = open_capture(path)
    assert (capture.format, capture.scl[-3:], capture.sda[-3:], capture.notes) == (name, "SCL", "SDA", ())
    assert read_rows(capture) == read_rows(capture) == ROWS[:-1]
    assert capture.duration == pytest.approx(ROWS[-1][0] * 1e-9, abs=1e-6)
    assert capture.resolution == pytest.approx(0.5e-6 if "sigrok" in name else 1e-6)


def test_sigrok_parts_are_read_in_numeric_order_and_may_split_a_sample(path):
    write_sigrok(path, [(time, word << 7) for time, word in ROWS], [*"abcdefg", *CHANNEL_NAMES], 2_000_000)
    with edit_archive(path) as members:
        samples = members.pop("logic-1-1")
        members |= {f"logic-1-{n + 1}": samples[n * 333 : n * 333 + 333] for n in sorted(range(15), key=str)}
    assert read_rows(open_capture(path)) == ROWS[:-1]


def decode_with_paneltwin(capture):
    lines = []
    for address, read, ack, data, acks in itertools.chain(*decode_session(capture.edges())):
        direction = "read" if read else "write"
        lines += [f"Address {direction}: {address:02X}", "ACK" if ack else "NACK"]
        for byte, acked in zip(data, acks, strict=True):
            lines += [f"Data {direction}: {byte:02X}", "ACK" if acked else "NACK"]
    return lines


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize("source", [None, *REAL_CAPTURES], ids=lambda source: source.name if source else "own")
def test_decoded_bytes_match_sigrok_and_its_vcd_export(path, source):
    if source is None:
        write_sigrok(source := path.with_suffix(".sr"), ROWS, CHANNEL_NAMES, 24_000_000)
    capture = open_capture(source, rate=TRUE_RATES.get(source.name))
    assert decode_with_paneltwin(capture)
    if source.suffix == ".sr":
        command = ["sigrok-cli", "-i", source, "-P", f"i2c:scl={capture.scl}:sda={capture.sda}"]
        path.write_bytes(subprocess.check_output([*command, "--protocol-decoder-samplenum"]))
        output = subprocess.check_output([*command, "-A", "i2c=addr-data"], text=True)
        assert decode_with_paneltwin(capture) == re.findall(r"(?m)^i2c-1: ((?:Address|Data) \w+: \w\w|N?ACK)$", output)
        assert decode_with_paneltwin(open_capture(path, rate=1 / capture.resolution)) == decode_with_paneltwin(capture)
    if source.parent == path.parent:
        subprocess.run(["sigrok-cli", "-i", source, "-O", "vcd", "-o", path], check=True)
        exported = open_capture(path)
        assert (decode_session(exported.edges()), exported.resolution) == (SESSION, 1 / 24e6)


@pytest.mark.parametrize("name", WRITERS)
def test_unnamed_lines_are_found_by_behaviour(path, name):
    rows = [(time, word >> 1 | (word & 1) << 2 | (index // 3 & 1) << 1) for index, (time, word) in enumerate(ROWS)]
    WRITERS[name](path, rows, ["D0", "D1", "D2", "D3"])
    capture = open_capture(path)
    assert (capture.scl[-2:], capture.sda[-2:], decode_session(capture.edges())) == ("D2", "D0", SESSION)
    assert "behaviour" in capture.notes[0]


WRITE, POLL = encode_symbols(SESSION[:1]), "S 10100000 1"
GLITCHES = [(time * 1000, word) for time, word in enumerate([0, 1, 3, 1, 3, 1, 0, 1, 3, 1, 3, 2, 3, 1, 3])]


@pytest.mark.parametrize(
    "rows",
    [
        GLITCHES + [(time + 20_000, word) for time, word in synthesize_rows(WRITE)],
        synthesize_rows(f"{POLL} 1 " * 4 + WRITE),
        synthesize_rows(WRITE[:-2] + "P"),
        synthesize_rows("S" + f"{random.Random(1).getrandbits(2000):b}" + "P" + WRITE),
    ],
    ids=["chatter at power-up", "a clock after a NACK", "a STOP in the ninth clock", "other traffic"],
)
def test_noncompliant_bus_is_found_without_names(path, rows):
    write_raw_csv(path, rows, ["D0", "D1"])
    capture = open_capture(path)
    assert (capture.scl, capture.sda, decode_session(capture.edges())[-1][-1]) == ("D0", "D1", SESSION[0][0])


@pytest.mark.parametrize(("bits", "idle_data"), [(8, 0), (9, 0), (10, 0), (8, 2), (64, 2), (72, 2)])
@pytest.mark.parametrize("idle_clock", [0, 1])
def test_spi_is_not_detected_as_i2c(path, bits, idle_data, idle_clock):
    """The channels are the clock, the data and the chip select. The data line idles low or high."""
    words, rng = [], random.Random(bits)
    for _ in range(6):
        words += [4 + idle_data + idle_clock, idle_data + idle_clock, idle_clock]
        for _ in range(bits):
            data = 2 * rng.getrandbits(1)
            words += [data, data + 1]
        words += [words[-1] - 1 + idle_clock, idle_data + idle_clock]
    write_vcd(path, [(step * 2000, word) for step, word in enumerate([*words, 4 + words[-1]])], ["D0", "D1", "D2"])
    for options in ({}, {"scl": "D0", "sda": "D2"}):
        with pytest.raises(InputError, match="no I²C"):
            open_capture(path, **options)


def test_a_simulators_csv_has_released_lines_and_delta_cycles(path):
    lines = ["time_ns,scl,sda"]
    for time, word in ROWS:
        lines += [f"{time},x,0", f"{time},0,1", f"{time},{word & 1},{'0z'[word >> 1]}"]
    path.write_text("\n".join(lines))
    assert read_rows(open_capture(path)) == ROWS[:-1]


def test_two_buses_require_channel_options(path):
    later = [(time + ROWS[-1][0] + 1000, word << 2 | 3) for time, word in synthesize_rows(encode_symbols(SESSION[:1]))]
    write_raw_csv(path, [(time, word | 12) for time, word in ROWS] + later, [f"Channel {n}" for n in range(4)])
    with pytest.raises(InputError, match="--scl 'Channel 0' --sda 'Channel 1' or --scl 'Channel 2' --sda 'Channel 3'"):
        open_capture(path)
    assert decode_session(open_capture(path, scl="2").edges()) == SESSION[:1]
    assert decode_session(open_capture(path, scl="channel 0", sda="CHANNEL 1").edges()) == SESSION


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (("SDA", "SCL"), {}, "swapped.*--scl 'SDA' --sda 'SCL'"),
        (CHANNEL_NAMES, {"scl": "SLC"}, "Did you mean 'SCL'"),
        (CHANNEL_NAMES, {"scl": "scl", "sda": "scl"}, "same channel"),
        (CHANNEL_NAMES, {"rate": 0}, "not a sample rate"),
        (("SCL",), {}, "fewer than two"),
    ],
)
def test_wrong_channels_and_options_are_explained(path, names, options, message):
    write_raw_csv(path, ROWS, names)
    with pytest.raises(InputError, match=message):
        open_capture(path, **options)


@pytest.mark.parametrize(
    ("line", "message"),
    [(b"", "does not state"), (b"samplerate=1 Hz", "claims 1 Hz"), (b"samplerate=2 GHz", "100 MHz")],
)
def test_missing_or_implausible_rate_requires_rate_option(path, line, message):
    write_sigrok(path, ROWS, CHANNEL_NAMES, 2_000_000)
    with edit_archive(path) as members:
        members["metadata"] = re.sub(rb"samplerate=.*", line, members["metadata"])
    with pytest.raises(InputError, match=f"{message}.*--rate"):
        open_capture(path)
    assert read_rows(open_capture(path, rate=2e6)) == ROWS[:-1]


def test_times_rounded_from_24_mhz_keep_their_resolution(path):
    rows = synthesize_rows(encode_symbols(SESSION), Timing(low=1310, high=1210, data_set_up=700))
    write_raw_csv(path, [(round(time * 24 // 1000 / 0.024), word) for time, word in rows], CHANNEL_NAMES)
    capture = open_capture(path)
    assert capture.resolution == pytest.approx(1 / 24e6, rel=0.03)
    assert timing_faults(capture.edges(), 1e-9) != ()
    assert timing_faults(capture.edges(), capture.resolution) == ()


def test_a_simulators_vcd_is_read(path):
    inner = "$scope module dut $end $var wire 1 # scl $end $var reg 8 b data [7:0] $end $var real 1 r v $end"
    write_vcd(path, ROWS, CHANNEL_NAMES)
    replace_text(path, "$upscope $end", f"{inner} $upscope $end $upscope $end")
    replace_text(path, '#0\n1!\n1"', '$comment 0! #9 $end #0 $dumpvars x! b1 " b10 b r0.5 r 0# $end')
    replace_text(path, '1"', 'z"')
    path.write_text(path.read_text() + "#1")
    capture = open_capture(path)
    assert (capture.scl, read_rows(capture)) == ("top.SCL", ROWS[:-1])


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("sep=;\r\nTime [s];SCL;SDA", lambda time, word: f"{time / 1e9:.9f};{word}".replace(".", ","), "utf-16"),
        ("Prüfling 7\n\ntime[s]\tscl\tsda", lambda time, word: f"{time / 1e9 - 1e-4:.6E}\t{word}\n", "cp1252"),
        ("Time [µs], SCL, SDA", lambda time, word: f"{time // 1000}, {word}", "utf-8-sig"),
        ("Time [s],SCL,SDA", lambda time, word: f"2024-03-01T12:00:59.{time + 1:09}+01:00,{word}", "utf-8"),
    ],
    ids=["decimal commas", "title and exponents", "microseconds", "ISO 8601"],
)
def test_raw_csv_is_read_as_spreadsheets_save_it(path, header, row, encoding):
    delimiter = header[-4] if header[-4] != " " else ","
    lines = [row(time, f"{word & 1}{delimiter}{word >> 1}") for time, word in ROWS]
    path.write_text("\n".join([header, *lines]), encoding=encoding)
    assert read_rows(open_capture(path)) == ROWS[:-1]


@pytest.mark.parametrize(
    ("write", "old", "new", "message"),
    [
        (write_raw_csv, "0.000025000,0,0", "0.000025000,0.2,0", "line 4: 'SCL' is '0.2'"),
        (write_raw_csv, "0.000025000", "0.000015000", "line 4: the timestamp precedes"),
        (write_raw_csv, "0.000025000", "0,000025000", "line 4.*more cells"),
        (write_raw_csv, "0.000025000", "#VALUE!", "line 4: '#VALUE!' is not a time"),
        (write_raw_csv, "0.000026000", "0.000025000,0,1\n0.000025000,0,0\n0.000026000", "lost digits"),
        (write_raw_csv, f"{ROWS[-1][0] / 1e9:.9f}", "601", "601 s, and the limit is 600 s"),
        (write_vcd, f"#{ROWS[-1][0]}", "#601000000000", "601 s, and the limit is 600 s"),
        (write_vcd, "#25000\n", "#15000\n", "timestamp #15000 precedes #20000"),
        (write_vcd, "#25000\n", "?\n", "after #20000"),
        (write_vcd, "1 ns", "1 fs", "implausible"),
        (write_vcd, "1 ns", "1 inch", "not a time step"),
        (write_vcd, "$enddefinitions $end", "", "cut short"),
    ],
)
def test_corruption_error_gives_its_location(path, write, old, new, message):
    write(path, ROWS, CHANNEL_NAMES)
    replace_text(path, old, new)
    with pytest.raises(InputError, match=message):
        open_capture(path)


def test_size_limits_are_checked_before_any_sample_is_read(path, monkeypatch):
    write_sigrok(path, [(0, 3), (601 * 10**9, 3)], CHANNEL_NAMES, 1000)
    with pytest.raises(InputError, match="limit is 600 s"):
        open_capture(path)
    monkeypatch.setattr("paneltwin.captures.sigrok.UNPACKED_LIMIT_BYTES", 1 << 19)
    with pytest.raises(InputError, match=r"unpacks to 586\.9 KiB"):
        open_capture(path)
    os.truncate(path, (4 << 30) + 1)
    with pytest.raises(InputError, match="limit of 4 GiB"):
        open_capture(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<SALEAE>\0\0\0\0", "Saleae binary export"),
        (b"\x1f\x8b\x08\0", "Unpack it"),
        (b"PK\x03\x04 and no more", "archive is damaged"),
        (b"Time [s],Packet ID,MOSI,MISO\n0.1,0,0x01,0x02\n", "holds no I²C"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not one that paneltwin knows"),
        (b"Dear reader,\n", "not one that paneltwin knows"),
        (b"$scope module a $end $var wire 1 ! b $end\n" * 30_000, "limit of 256"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsupported_file_is_rejected_with_its_cause(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_capture(path)


@pytest.mark.parametrize("name", [*WRITERS, "FST"])
def test_corrupt_file_is_rejected_or_gives_ordered_edges(path, name):
    if name == "FST":
        content, first_offset = (Path(__file__).parent / "samples/session.fst").read_bytes(), 330  # past the header
    else:
        WRITERS[name](path, ROWS, CHANNEL_NAMES)
        content, first_offset = path.read_bytes(), 0
    rng = random.Random(1)
    for start in range(first_offset, min(len(content), 700), 13):
        patch = rng.randbytes(rng.randint(1, 4))
        path.write_bytes(content[:start] + patch + content[start + rng.choice([len(patch), len(patch), 0, 40]) :])
        with suppress(InputError):
            time = np.concatenate([chunk.time for chunk in open_capture(path).edges()])
            assert time[0] == 0 and (np.diff(time) > 0).all()


@pytest.mark.parametrize("names", [["D0", "D1", "D2", "D3"], ["SCL", "SDA", "D2", "D3"]])
def test_bus_with_the_chip_is_found_although_it_begins_late(path, names, monkeypatch):
    monkeypatch.setattr("paneltwin.captures.recording.CHUNK_ROWS", 500)
    other_bus = synthesize_rows(encode_symbols([[(0x68, False, True, b"\x01", (True,))]] * 80))
    chip_bus = [(time + other_bus[-1][0] + 1000, word << 2 | 3) for time, word in ROWS]
    write_vcd(path, [(time, word | 12) for time, word in other_bus] + chip_bus, names)
    assert decode_session(open_capture(path, addresses=[0x50]).edges()) == SESSION


@pytest.mark.parametrize("names", [CHANNEL_NAMES, ("D0", "D1")])
def test_ringing_edges_are_filtered_before_the_bus_is_examined(path, names):
    rows = ROWS[:1]
    for (_, before), (time, word) in itertools.pairwise(ROWS):
        rows += [(time + 6 * index, before if index % 2 else word) for index in range(7)]
    write_raw_csv(path, rows, names)
    assert decode_session(open_capture(path).edges()) == SESSION


@pytest.mark.parametrize("timescale", ["500 fs", "1 ps", "1 s"])
def test_rate_applies_to_times_that_count_samples(path, timescale):
    write_vcd(path, [(time // 500, word) for time, word in ROWS], ("D0", "D1"))
    replace_text(path, "1 ns", timescale)
    with pytest.raises(InputError, match="--rate"):
        open_capture(path)
    assert read_rows(open_capture(path, rate=2e6)) == ROWS[:-1]


@pytest.mark.parametrize("suffix", [".vcd", ".fst"])
@pytest.mark.parametrize(("bits", "scl", "sda"), [("", 1, 9), (" [13:4]", 5, 13), (" [0:9]", 8, 0)])
def test_bits_of_a_vector_are_found_or_named(path, suffix, bits, scl, sda):
    header = f"$timescale 1 ns $end\n$scope module top $end\n$var wire 10 ! pads{bits} $end\n$var wire 1 a x $end\n"
    body = "".join(
        f"#{time}\nb{word >> 1}0000000{word & 1}{'0z'[index % 2]} !\n" for index, (time, word) in enumerate(ROWS)
    )
    path.write_text(f"{header}$var wire 1 b y $end\n$upscope $end\n$enddefinitions $end\n{body}")
    if suffix == ".fst":
        if not shutil.which("vcd2fst"):
            pytest.skip("vcd2fst is not installed")
        subprocess.run(["vcd2fst", path, path := path.with_suffix(".fst")], check=True, capture_output=True)
    for options in ({}, {"scl": f"pads[{scl}]", "sda": f"top.pads[{sda}]"}):
        capture = open_capture(path, **options)
        assert (capture.scl, capture.sda) == (f"top.pads[{scl}]", f"top.pads[{sda}]")
        assert decode_session(capture.edges()) == SESSION
