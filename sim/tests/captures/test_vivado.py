"""The exports of Vivado's logic analyzer."""

import zipfile
from itertools import pairwise

import pytest

from captures.traffic import ROWS, SESSION, decode_session
from paneltwin.captures import open_capture
from paneltwin.errors import InputError

RATE = 1e6


@pytest.fixture
def path(tmp_path):
    return tmp_path / "iladata"


def write_ila_csv(path, probes="scl,sda", cells="{scl},{sda}", radixes="HEX,HEX", rows=ROWS, window_size=1 << 20):
    """`cells` is the format of a row's probe columns, from the bits `scl` and `sda` and the sample index `n`."""
    lines = [f"Sample in Buffer,Sample in Window,TRIGGER,{probes}"]
    lines += [f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}"] if radixes else []
    for (start, word), (end, _) in pairwise(rows):
        for n in range(start // 1000, end // 1000):
            values = cells.format(scl=word & 1, signed_scl=-(word & 1), sda=word >> 1, n=n)
            lines.append(f"{n},{n % window_size},{n == 20:d},{values}")
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("probes", "cells", "radixes", "options"),
    [
        ("scl,sda", "{scl},{sda}", None, {}),
        ("u_scl_gen/sda_IBUF,u_scl_gen/scl_IBUF", "{sda},{scl}", "BINARY,BINARY", {}),
        ("u/ila/p0[0:0],u/ila/p1[0:0]", "{scl},{sda}", "HEX,HEX", {"scl": "p0", "sda": "ila/p1[0:0]"}),
        ("scl_count[15:0],state,a,b", "{n:04x},IDLE,{scl},{sda}", "HEX,HEX,HEX,HEX", {}),
        ("scl,sda", "{signed_scl},{sda}", "SIGNED,SIGNED", {}),
        ("u/pins[1:0]", "{sda}{scl}", "BINARY", {}),
        ("a,b,io[4:11]", "0,1,{scl}{sda}", "HEX,HEX,HEX", {"scl": "io[7]"}),
    ],
)
def test_scl_and_sda_are_detected_among_probes(path, probes, cells, radixes, options):
    write_ila_csv(path, probes, cells, radixes)
    capture = open_capture(path, rate=RATE, **options)
    assert decode_session(capture.edges()) == SESSION
    assert (capture.format, capture.first_start) == ("Vivado ILA CSV", pytest.approx(20e-6))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n30,30,0,", "\n3,3,0,", "line 33: the samples are not in order"),
        ("\n30,30,0,", "\nthirty,30,0,", "line 33: 'thirty' is not the number of a sample"),
        ("\n5,5,0,1,1", "\n5,5,0,1,", "line 8: 'sda' is '', where 0 or 1 is needed"),
    ],
)
def test_corrupt_export_is_rejected_with_line_number(path, old, new, message):
    write_ila_csv(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_capture(path, rate=RATE)


def test_missing_rate_multiple_windows_and_empty_export_are_rejected(path):
    write_ila_csv(path, window_size=512)
    with pytest.raises(InputError, match="does not state its sample rate"):
        open_capture(path)
    with pytest.raises(InputError, match="line 515: a second capture window"):
        open_capture(path, rate=RATE)
    write_ila_csv(path, rows=[])
    with pytest.raises(InputError, match="no samples"):
        open_capture(path, rate=RATE)


def test_vcd_export_uses_sample_rate_and_ignores_timescale(path):
    names = {"c": "u_i2c/scl", "d": "u_i2c/sda", "t": "_TRIGGER", "w": "_WINDOW"}
    header = "".join(f"$var reg 1 {code} {name} $end\n" for code, name in names.items())
    body = "".join(f"#{time // 1000}\n{word & 1}c\n{word >> 1}d\n" for time, word in ROWS)
    text = f"$timescale 1ps $end\n$scope module dut $end\n{header}$upscope $end\n$enddefinitions $end\n0w\n{body}"
    path.write_text(text)
    capture = open_capture(path, rate=RATE, scl="scl")
    assert (decode_session(capture.edges()), capture.first_start) == (SESSION, pytest.approx(20e-6))
    path.write_text(text + "1w\n")
    with pytest.raises(InputError, match="a second capture window"):
        open_capture(path, rate=RATE)


def test_ila_archive_is_identified_in_error(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("waveform.csv", "")
    with pytest.raises(InputError, match=r"Vivado \.ila archive"):
        open_capture(path)
