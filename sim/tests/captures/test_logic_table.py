import random
import re

import pytest

from captures.traffic import SESSION, decode_session
from paneltwin.captures import open_capture
from paneltwin.captures.decoder import timing_faults, transfers
from paneltwin.errors import InputError

TABLE = """\
name,type,start_time,duration,"ack","address","read","data"
"I2C","start",0.00102,2e-08,,,,
"I2C","address",0.00103,0.000085,true,0x50,false,
"I2C","data",0.00112,0.000085,true,,,0xF9
"I2C","data",0.00121,0.000085,true,,,0x26
"I2C","stop",0.00131,2e-08,,,,
"I2C","start",0.00202,2e-08,,,,
"I2C","address",0.00203,0.000085,false,0x50,false,
"I2C","stop",0.00213,2e-08,,,,
"I2C","start",0.00302,2e-08,,,,
"I2C","address",0.00303,0.000085,true,0x74,false,
"I2C","data",0.00312,0.000085,true,,,0x00
"I2C","start",0.00322,2e-08,,,,
"I2C","address",0.00323,0.000085,true,0x74,true,
"I2C","data",0.00332,0.000085,true,,,0x80
"I2C","data",0.00341,0.000085,false,,,0x5A
"I2C","stop",0.00351,2e-08,,,,
"""
SECOND_BUS = '"I2C [1]","address",0.004,0.000085,false,0x51,false,\n"I2C [1]","stop",0.0041,0,,,,\n'


@pytest.fixture
def open_export(tmp_path):
    def open_table(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return open_capture(tmp_path / "table.csv", **options)

    return open_table


def test_synthesized_edges_match_row_times_and_bytes(open_export):
    capture = open_export(TABLE)
    assert decode_session(capture.edges()) == SESSION
    times = [time for transfer in transfers(capture.edges()) for time in (transfer.start, transfer.end)]
    assert times == pytest.approx([0.00102, 0.00131, 0.00202, 0.00213, 0.00302, 0.00351])
    assert (capture.resolution, timing_faults(capture.edges(), 0)) == (None, ())


def test_rows_too_close_for_fast_mode_are_spread_out_with_a_note(open_export):
    capture = open_export(TABLE.replace(",0.00", ",0.0000"))
    assert (decode_session(capture.edges()), timing_faults(capture.edges(), 0)) == (SESSION, ())
    assert "too close for 400 kHz" in capture.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ",").replace("true", "WAHR").replace("false", "FALSCH"),
        TABLE.upper().replace("\n", "\r\n\r\n"),
        re.sub(r'",0\.00(\d+)', r'",2024-03-01T12:00:00.00\1Z', TABLE),
        re.sub(r'",(0\.00\d+)', lambda time: f'",{float(time[1]) - 5:.5f}', TABLE),
        re.sub(r"0x(\w\w)", lambda byte: str(int(byte[1], 16)), TABLE),
        re.sub(r'"I2C","start".*\n', "", TABLE),
        TABLE.replace('"I2C","stop"', '"Async Serial","data",0.1,0.001,,,,0x41\n"I2C","stop"'),
        TABLE.replace('"data"\n', '"data"\n"I2C","data",0.0005,0.000085,true,,,0x11\n"I2C","stop",0.0006,0,,,,\n'),
    ],
    ids=["German", "capitals", "ISO 8601", "negative", "decimal", "no starts", "other analyzer", "mid-transfer"],
)
def test_other_spellings_give_the_same_traffic(open_export, text):
    assert decode_session(open_export(text, "utf-16").edges()) == SESSION


def test_two_analyzers_require_scl_option(open_export):
    with pytest.raises(InputError, match=r"two I²C analyzers.*--scl"):
        open_export(TABLE + SECOND_BUS)
    assert decode_session(open_export(TABLE + SECOND_BUS, scl="I2C [1]").edges()) == [[(0x51, False, False, b"", ())]]


PACKETS = """\
Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK
0.00112,0,0x50,0xF9,Write,ACK
0.00121,0,0x50,0x26,Write,ACK
0.00203,,0x50,,Write,NAK
0.00312,2,0x74,0x00,Write,ACK
0.00332,3,0x74,0x80,Read,ACK
0.00341,3,0x74,0x5A,Read,NAK
"""
RESULTS = """\
Time [s], Analyzer Name, Decoded Protocol Result
0.00103,I2C,Setup Write to [0xA0] + ACK
0.00112,I2C,0xF9 + ACK
0.00115,Async Serial,0x41
0.00121,I2C,0x26 + ACK
0.00203,I2C,Setup Write to [0xA0] + NAK
0.00303,I2C,Setup Write to [0xE8] + ACK
0.00312,I2C,0x00 + ACK
0.00323,I2C,Setup Read to [0xE9] + ACK
0.00332,I2C,0x80 + ACK
0.00341,I2C,0x5A + NAK
"""
ANNOTATION_TEXTS = (
    "Start,Address write: 50,ACK,Data write: F9,ACK,Data write: 26,ACK,Stop,Start,Address write: 50,NACK,Stop,Start,"
    "Address write: 74,ACK,Data write: 00,ACK,Start repeat,Address read: 74,ACK,Data read: 80,ACK,"
    "Data read: 5A,NACK,Stop"
)
ANNOTATIONS = [f"{n}00-{n}70 I²C: Address/Data: {text}\n" for n, text in enumerate(ANNOTATION_TEXTS.split(","), 1)]


@pytest.mark.parametrize(
    "text",
    [
        PACKETS,
        PACKETS.replace("0x50", "0xA0").replace("0x74", "0xE8"),
        re.sub(r",\d,", ",0,", PACKETS),
        re.sub(r"0x(\w\w)", lambda byte: str(int(byte[1], 16)), PACKETS),
        "```\n" + RESULTS.replace(" + ", "\u00a0+ ") + "```\n",
        RESULTS.replace("0xA0", "0x50").replace("0xE8", "0x74").replace("0xE9", "0x74"),
        re.sub(r"0x(\w\w)", lambda byte: f"'{int(byte[1], 16)}' ({byte[0]})", RESULTS),
        "".join(ANNOTATIONS),
        "100-110 I²C: Bits: 1\n" * 300 + "".join(random.Random(1).sample(ANNOTATIONS, len(ANNOTATIONS))),
        "".join(ANNOTATIONS).replace("I²C: Address/Data", "i2c-1").replace(": 50", ": A0").replace(": 74", ": E8"),
    ],
    ids=["packets", "8 bits", "one ID", "decimal", "results", "7 bits", "ASCII & hex", "PulseView", "shuffled", "cli"],
)
def test_each_export_of_bytes_gives_the_same_traffic(open_export, text):
    capture = open_export(text, rate=1e6)
    assert (decode_session(capture.edges()), timing_faults(capture.edges(), 0)) == (SESSION, ())


def test_without_packet_ids_a_pause_ends_a_write(open_export):
    rows = [(1000, "0xF9"), (1090, "0x26"), (1290, "0xFA"), (1380, "0x4B")]
    text = PACKETS.splitlines()[0] + "".join(f"\n{us}e-6,0,0x50,{byte},Write,ACK" for us, byte in rows)
    session = decode_session(open_export(text).edges())
    assert [[message[3] for message in transfer] for transfer in session] == [[b"\xf9\x26"], [b"\xfa\x4b"]]


def test_8_bit_address_below_80h_is_detected_from_read(open_export):
    text = PACKETS.replace("0x74,0x00", "0x50,0x00").replace("0x74", "0x51")
    assert {message[0] for transfer in decode_session(open_export(text).edges()) for message in transfer} == {0x28}


@pytest.mark.parametrize(
    ("text", "rate", "message"),
    [
        (TABLE.replace("0x50", "0xA0"), None, "8-bit form of 0x50"),
        (TABLE.replace("0x26", "0x126"), None, "line 5.*out of range"),
        (TABLE.replace("true,,,0x26", "maybe,,,0x26"), None, "line 5: ack"),
        (TABLE.replace("0.00121", "0.00021"), None, "line 5: the timestamp precedes"),
        (TABLE.replace("0.00351", "700"), None, "limit is 600 s"),
        (TABLE.replace('"stop"', '"pause"'), None, "line 6.*unknown"),
        (re.sub('"I2C","stop".*\n', "", TABLE), None, "the stop rows are missing"),
        ("".join(ANNOTATIONS), None, "--rate"),
        ("".join(ANNOTATIONS), 1, "limit is 600 s"),
        ("".join(ANNOTATIONS).replace(": F9", ": F"), 1e6, "line 4.*damaged"),
        ("".join(line for line in ANNOTATIONS if "St" not in line), 1e6, "start and stop rows are missing"),
        ("i2c-1: Start\ni2c-1: Address write: 50\n", 1e6, "--protocol-decoder-samplenum"),
        (PACKETS.replace("0x50", "P"), None, "line 2.*hexadecimal"),
        (PACKETS.replace("0x50", "0x51").replace("0x74", "0xE8"), None, "7 and of 8 bits"),
        (PACKETS.replace("0x26", ""), None, "line 3.*no data"),
        (RESULTS.replace("0x26 + ACK", "0x26 +"), None, "line 5.*unknown"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_ambiguous_or_invalid_export_is_rejected(open_export, text, rate, message):
    with pytest.raises(InputError, match=message):
        open_export(text, rate=rate)
