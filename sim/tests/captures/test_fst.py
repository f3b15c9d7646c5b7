"""The FST reader against the VCD of the same simulation."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from captures.traffic import SESSION, encode_symbols, synthesize_rows
from paneltwin.captures import open_capture
from paneltwin.captures.formats import open_recording
from paneltwin.captures.fst.decompression import decompress_fastlz, decompress_lz4
from paneltwin.errors import InputError
from paneltwin_flows.fixtures import mark_signoff

# GTKWave's vcd2fst, which compresses with LZ4, generated these from
# write_vcd(path, synthesize_rows(encode_symbols(SESSION * repeats)), CHANNEL_NAMES).
# session-packed.fst, which is compressed as a whole, was generated with -c.
SAMPLES = {"session.fst": 1, "session-packed.fst": 1, "session-long.fst": 400}
SAMPLE_DIRECTORY = Path(__file__).with_name("samples")

BENCH = """
`timescale 1ns / 10ps
module inner(input wire a); endmodule
module top;
  parameter P = 1;
  real volts = 0.5;
  reg [11:0] count = 0;
  event tock;
  reg clock = 0, noise = 0, twin = 0, other_twin = 0, floats, late = 0, steady = 0;
  inner u(clock);
  initial begin
    #7 $dumpfile("dump.out");
    $dumpvars;
    repeat (2) begin
      repeat (`COUNT) begin
        #(1 + (count == 9) * 100000) clock = !clock;
        count = count + 1;
        noise = $random;
        {twin, other_twin} = {2{count[2]}};
        floats = count[1] ? count[0] : count[0] ? 1'bx : 1'bz;
        if (count == 0) begin volts = volts + 1; -> tock; end
      end
      $dumpflush;
      #3 late = 1;
    end
    #5 $finish;
  end
endmodule
"""


def read_changes(recording):
    chunks = list(recording.levels(range(len(recording.channels))))
    ticks, words = np.concatenate([c.ticks for c in chunks]), np.concatenate([c.words for c in chunks])
    assert (np.diff(ticks) > 0).all()
    changed_mask = np.diff(words, prepend=-1) != 0
    return list(zip(ticks[changed_mask].tolist(), words[changed_mask].tolist(), strict=True))


@pytest.mark.parametrize("change_count", [3000, *mark_signoff(70_000)])  # the latter fills several chunks
def test_each_icarus_fst_compression_matches_vcd(tmp_path, change_count):
    (tmp_path / "top.v").write_text(BENCH)
    subprocess.run(["iverilog", f"-DCOUNT={change_count}", "top.v"], cwd=tmp_path, check=True)
    recordings = []
    for option in "-vcd", "-fst", "-fst-speed", "-fst-space":
        subprocess.run(["vvp", "a.out", option], cwd=tmp_path, check=True, capture_output=True)
        recordings.append(open_recording((tmp_path / "dump.out").rename(tmp_path / option), None))
    vcd, *fsts = recordings
    expected_changes = read_changes(vcd)
    for fst in fsts:
        assert (fst.format, fst.tick, fst.last_tick) == ("FST", pytest.approx(vcd.tick), vcd.last_tick)
        assert (fst.channels, len(fst.channels), read_changes(fst)) == (vcd.channels, 8, expected_changes)


@pytest.mark.parametrize(("name", "repeats"), SAMPLES.items())
def test_gtkwaves_files_give_the_recorded_edges(name, repeats):
    expected = synthesize_rows(encode_symbols(SESSION * repeats))[:-1]
    assert read_changes(open_recording(SAMPLE_DIRECTORY / name, None)) == expected


@pytest.mark.parametrize(
    ("decompress", "compressed", "expected"),
    [
        (decompress_lz4, b"\x2fab\x02\x00" + b"\xff" * 1000 + b"\x01\x10c", b"ab" * 127_511 + b"c"),
        (decompress_lz4, b"\xf0" + b"\xff" * 200 + b"\x00" + b"x" * 51_015, b"x" * 51_015),
        (decompress_fastlz, b"\x01ab\xe0\x01\x01\x00c", b"ab" * 6 + b"c"),
        (decompress_fastlz, b"\x21ab\xe0" + b"\xff" * 32 + b"\x15\x00\x3f\xff\x00\x00", b"a" + b"b" * 8191 + b"abb"),
    ],
    ids=["LZ4 repeat", "LZ4 literals", "FastLZ level 1", "FastLZ level 2, far back"],
)
def test_long_runs_decompress_in_bounded_chunks(decompress, compressed, expected):
    chunks = list(decompress([compressed[:5], compressed[5:]]))
    assert b"".join(chunks) == expected
    assert max(map(len, chunks)) <= 1 << 16


@pytest.mark.parametrize(
    ("name", "offset", "value", "message"),
    [("session.fst", 17, 601 * 10**9, "limit is 600 s"), ("session-packed.fst", 9, 5 << 30, "limit is 4 GiB")],
)
def test_limits_are_checked_from_the_header(tmp_path, name, offset, value, message):
    content = bytearray((SAMPLE_DIRECTORY / name).read_bytes()[:330])
    content[offset : offset + 8] = value.to_bytes(8)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_truncated_fst_file_is_rejected(tmp_path, name):
    content = (SAMPLE_DIRECTORY / name).read_bytes()
    for length in range(20, len(content), len(content) // 40):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(InputError, match="damaged or unfinished"):
            open_capture(tmp_path / name)
