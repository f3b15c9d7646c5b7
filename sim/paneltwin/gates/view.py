"""The GTKWave view of a violation."""

from contextlib import closing
from pathlib import Path

import numpy as np

from paneltwin.drafts import Draft
from paneltwin.gates.capture import GateCapture, get_pin_name
from paneltwin.gates.results import Violation
from paneltwin_tb.waves import gtkw
from paneltwin_tb.waves.markers import Marker, MarkerPriority, Markers
from paneltwin_tb.waves.signal_buffer import SignalBuffer
from paneltwin_tb.waves.signals import Signal
from paneltwin_tb.waves.vcd import VcdFile

TRACE_NAME, VIEW_NAME = "violation.vcd", "violation.gtkw"
_MARGIN_NS = 10_000_000  # of the capture on each side of the violation


def write_view(directory: Path, capture: GateCapture, violation: Violation, duration: float) -> None:
    time_ns = round(violation.time * 1e9)
    span = range(max(time_ns - _MARGIN_NS, 0), min(time_ns + _MARGIN_NS, round(duration * 1e9) + 1))
    pins_by_channel = sorted(capture.pins, key=lambda pin: pin % 4)
    signals = [Signal(get_pin_name(pin), f"Channel {pin % 4 + 1}", position=pin) for pin in pins_by_channel]
    buffers = [SignalBuffer(signal) for signal in signals]
    for pins in capture.read_pins(int(span.start * 1e-9 / capture.tick)):
        times_ns = np.rint(pins.ticks * (capture.tick * 1e9))
        for buffer in buffers:
            buffer.add_changes(times_ns, buffer.signal.decode_values(pins))
        if times_ns[-1] >= span.stop:
            break
    markers = Markers(0, np.inf)
    markers.add(Marker(MarkerPriority.FAILURE, violation.time, violation.message))

    with Draft(directory, (TRACE_NAME, VIEW_NAME)) as draft:
        with closing(VcdFile(draft.scratch / TRACE_NAME, buffers, 10**9, span)) as trace:
            trace.write(buffers, span.stop)
        gtkw.write_save_file(draft.scratch / TRACE_NAME, signals, span.stop, span.start, markers)
        for name in TRACE_NAME, VIEW_NAME:
            (draft.scratch / name).move_into(draft.path)
        draft.commit()
