"""Oscilloscope traces of a bus with slow rises, noise and a spike."""

import numpy as np
import pytest

from captures.traffic import ROWS, SESSION, decode_session
from paneltwin.captures import open_capture
from paneltwin.captures.decoder import timing_faults, transfers
from paneltwin.errors import InputError

STEP = 200  # ns


def generate_traces(high):
    """Return rows of time in seconds and the voltages of SDA, an unused channel and SCL, with a swing of `high`."""
    edges, words = np.array(ROWS).T
    times = np.arange(0, edges[-1], STEP)
    word = words[np.searchsorted(edges, times, "right") - 1]
    lines = [
        np.convolve(np.append([1] * 4, line), [0.4, 0.3, 0.15, 0.1, 0.05], "valid") for line in (word >> 1, word & 1)
    ]
    volts = np.array([lines[0], 0 * times, lines[1]]) + np.random.default_rng(1).normal(0.03, 0.025, (3, len(times)))
    volts[2, 5] = 3
    return zip((times * 1e-9 - 1e-4).tolist(), *np.round(volts * high, 3).tolist(), strict=True)


@pytest.mark.parametrize(
    ("header", "row", "high"),
    [
        ("Model,MSO\nSample Interval,2e-07\n\nTIME,CH1,CH2,CH3", "{seconds:.6E},{volts}", 3.3),
        ("x-axis,1,2,3\nsecond,Volt,Volt,Volt", "{seconds:.6E},{volts}", 1.2),
        ("X,CH1,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,Volt,-1e-4,2e-7", "{index},{volts},", 5),
        ("Aeg;Kanal 1;Kanal 2;Kanal 3\n(us);(mV);(mV);(mV)\n", "{microseconds:.2f},{volts}", 3300),
        ("Laikas [s],CH1,CH2,CH3", "{seconds:.6E},{volts}", 3.3),
        ("CH1,CH2,CH3,t0 =-1.000000e-04, tInc = 2.000000e-07,", "{volts},,", 3.3),
    ],
)
def test_thresholds_come_from_the_signals(tmp_path, header, row, high):
    body = "\n".join(
        row.format(index=index, seconds=time, microseconds=time * 1e6, volts=",".join(map(str, volts)))
        for index, (time, *volts) in enumerate(generate_traces(high))
    )
    if ";" in header:
        body = body.replace(",", ";").replace(".", ",")
    (tmp_path / "scope.csv").write_text(f"{header}\n{body}")
    capture = open_capture(tmp_path / "scope.csv")
    assert (capture.scl[-1], capture.sda[-1], decode_session(capture.edges())) == ("3", "1", SESSION)
    assert next(transfers(capture.edges())).start == pytest.approx(20e-6, abs=0.5e-6)
    assert capture.resolution == pytest.approx(STEP * 1e-9)
    assert timing_faults(capture.edges(), capture.resolution) == ()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("1,3.3,high", "line 22: 'high' is not a voltage"),
        ("0,0.1,0.1", "line 22: the timestamp does not increase"),
        ("601,1,1", "600 s"),
    ],
)
def test_malformed_trace_is_rejected(tmp_path, last, message):
    rows = [f"{n}e-6,3.3,{0.1 + n % 2 * 3.2}" for n in range(20)]
    (tmp_path / "scope.csv").write_text("\n".join(["Time(s),CH1V,CH2V", *rows, last]))
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "scope.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("X,CH1,D7-D0,D15-D8,Start,Increment,\nCounter,Volt,,,0,1e-6", "{index},2.28e+00,0x01,0x{word:02X},"),
        ("Time(s),D15-D8", "{index}e-6,{word:02x}"),
        ("Time(s),D7-D0,D15-D8,t0 = 0s, tInc = 1e-06,", "{index}e-6,0.000000E+00,{word:E},,"),
    ],
)
def test_digital_column_holds_eight_channels(tmp_path, header, row):
    edges, words = np.array(ROWS).T
    samples = words[np.searchsorted(edges, np.arange(0, edges[-1], 1000), "right") - 1].tolist()
    rows = [row.format(index=index, word=word << 3 | 0x80) for index, word in enumerate(samples)]
    (tmp_path / "scope.csv").write_text("\n".join([header, *rows]))
    capture = open_capture(tmp_path / "scope.csv")
    assert (capture.scl, capture.sda, decode_session(capture.edges())) == ("D11", "D12", SESSION)
