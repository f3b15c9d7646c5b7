"""The GTKWave save file: signal groups, translate filters for numbers, reals as analog traces, and markers."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase

from vcd.gtkw import GTKWColor, GTKWFlag, GTKWSave

from paneltwin_tb.board.layout import State
from paneltwin_tb.waves.markers import Marker, Markers
from paneltwin_tb.waves.mismatch_location import CLOCKS_GROUP
from paneltwin_tb.waves.rtl_view import Block, Enumeration, RtlView
from paneltwin_tb.waves.signals import BUS_LABELS_FILE, BYTES_FILE, STATES_FILE, Signal

_WIDTH, _HEIGHT, _NAMES_WIDTH = 1600, 1000, 300
_FAILURE_WINDOW_NS = 120_000  # six lamp cycles, or five bytes on the bus
_ANALOG = GTKWFlag.analog_step | GTKWFlag.analog_fullscale
_HEX_SIGNAL_PATTERN = re.compile(r"addr|data|^shift|^cr\d")  # signals that the datasheets give in hex
_SUFFIX_ORDER = {"_q": 0, "_o": 2, "_i": 3}
_BACKGROUNDS = {"START": "dark green", "STOP": "dark slate gray", "NACK": "dark red"}


def write_save_file(
    vcd: Path,
    signals: Sequence[Signal],
    end_ns: int,
    start_ns: int = 0,
    markers: Markers | None = None,
    bus_labels: Iterable[str] = (),
    rtl_view: RtlView | None = None,
) -> None:
    """Write the save file next to the trace `vcd`, which may also be FST. It still loads if the directory is moved."""
    vcd = vcd.resolve()
    translations = {
        STATES_FILE: [state.name for state in State],
        BYTES_FILE: [f"{byte:02X}h" for byte in range(256)],
        BUS_LABELS_FILE: [f"?{_BACKGROUNDS[text]}?{text}" if text in _BACKGROUNDS else text for text in bus_labels],
    }
    translations |= {_get_filter_file(item): list(item.names) for item in (rtl_view.enumerations if rtl_view else ())}
    for name, labels in translations.items():
        (vcd.parent / name).parent.mkdir(exist_ok=True)
        (vcd.parent / name).write_text("".join(f"{number} {text}\n" for number, text in enumerate(labels)))

    failure = markers.failure if markers else None
    with vcd.with_suffix(".gtkw").open("w", encoding="utf-8", errors="surrogateescape") as file:
        save = GTKWSave(file)
        save.dumpfile(str(vcd))
        save.savefile(str(vcd.with_suffix(".gtkw")))
        save.size(_WIDTH, _HEIGHT)
        save.sst_expanded(False)
        save.signals_width(_NAMES_WIDTH)
        markers_by_letter = dict(zip(ascii_lowercase, markers.retained if markers else (), strict=False))
        _set_zoom(save, start_ns, end_ns, failure, markers_by_letter)
        file.writelines(
            f"[markername] {letter.upper()}{_format_marker_name(item.name)}\n"
            for letter, item in markers_by_letter.items()
        )
        _TraceWriter(save, vcd.parent, failure, rtl_view).add(signals)


def _format_marker_name(text: str) -> str:
    return " ".join(text.split())[:60]


def _get_filter_file(enumeration: Enumeration) -> str:
    return f"words/{enumeration.module.removeprefix('paneltwin_')}.{enumeration.subject}.txt"


def _set_zoom(
    save: GTKWSave, start_ns: int, end_ns: int, failure: Marker | None, markers: Mapping[str, Marker]
) -> None:
    """Zoom to `failure`, or to the whole trace if it is None."""
    failure_ns = round(failure.time * 1e9) if failure else -1
    if failure:
        start_ns = max(start_ns, failure_ns - _FAILURE_WINDOW_NS * 2 // 3)
        end_ns = start_ns + _FAILURE_WINDOW_NS
    save.timestart(start_ns)
    # At zoom z a pixel is 2**-z / 200 time units.
    zoom = -math.log2(max(end_ns - start_ns, 1) * 200 / (_WIDTH - _NAMES_WIDTH - 70))
    save.zoom_markers(zoom, failure_ns, **{letter: round(marker.time * 1e9) for letter, marker in markers.items()})


def _get_sort_key(signal: Signal) -> int:
    """Return the order of `signal` below its parent: the model's signal, the difference signal, then the rest."""
    return 0 if signal.name.endswith("_model") else 1 if signal.name.endswith("_differs") else 2


def _sort_signals(signals: Sequence[Signal], parent: str = "") -> list[Signal]:
    """Return the `signals` below `parent` in depth-first order."""
    children = sorted((child for child in signals if child.parent == parent), key=_get_sort_key)
    return [signal for child in children for signal in (child, *_sort_signals(signals, child.name))]


class _TraceWriter:
    def __init__(self, save: GTKWSave, directory: Path, failure: Marker | None, rtl_view: RtlView | None) -> None:
        self._save, self._directory, self._rtl_view = save, directory, rtl_view
        self._failure_group, self._failure_chip, self._failure_blocks = (
            (failure.group, failure.chip, failure.block) if failure else ("",) * 3
        )

    def add(self, signals: Sequence[Signal]) -> None:
        groups: dict[str, list[Signal]] = {}
        for signal in sorted(_sort_signals(signals), key=lambda signal: signal.name != "differs"):
            groups.setdefault(signal.group, []).append(signal)
        first_groups = (*list(groups)[:1], self._failure_group)  # the difference summary, then the group that failed
        for name, members in sorted(groups.items(), key=lambda group: group[0] not in first_groups):
            lamp = int(name.split()[1]) if name.startswith("Lamp ") else 0
            with self._save.group(name, closed=not self._is_open(name)):
                for signal in members:
                    self._add_signal(signal)
                if self._rtl_view and lamp:
                    self._add_probes(lamp)
            if self._rtl_view and lamp:
                channel = self._rtl_view.channels[lamp]
                if name == self._failure_group and not channel.find(self._failure_blocks):  # the channels share it
                    self._add_failure_blocks(self._rtl_view.chips[f"ccfl{(lamp - 1) // 4}"])
                self._add_block(channel, closed=name != self._failure_group)
            elif self._rtl_view and name == self._failure_group and self._failure_chip in self._rtl_view.chips:
                self._add_failure_blocks(self._rtl_view.chips[self._failure_chip])
        for chip in self._rtl_view.chips.values() if self._rtl_view else ():
            self._add_block(chip)

    def _add_failure_blocks(self, chip: Block) -> None:
        """Add a copy of the suspected blocks of `chip` below the failed signals, as the originals are deeply nested."""
        for block in filter(None, map(chip.find, self._failure_blocks.split())):
            self._add_block(replace(block, name=f"{chip.name}: {block.name}"), closed=False)

    def _is_open(self, group: str) -> bool:
        """Return whether `group` is expanded.

        After a failure only the failed lamp, DAC or bus is, to fit the window.
        """
        if group.endswith("registers"):
            return False
        if self._failure_group and group.startswith(("Lamp", "Gamma", "Supply", "I2C")):
            return group == self._failure_group or (group == "I2C" and self._failure_group.startswith("Gamma"))
        if self._failure_blocks and self._rtl_view and group == CLOCKS_GROUP:
            return group == self._failure_group
        return True

    def _add_signal(self, signal: Signal) -> None:
        name, save = f"panel.{signal.name}", self._save
        color = None
        if signal.name.endswith("differs"):
            color = GTKWColor.red
        elif signal.name.endswith("_model"):
            color = GTKWColor.blue
        if signal.width == 1:
            save.trace(name, color=color)
        elif signal.width:
            filter_file = str(self._directory / signal.filter_file)
            save.trace(name, color=color or GTKWColor.yellow, datafmt="real", translate_filter_file=filter_file)
        else:
            color = GTKWColor.violet if signal.field == "peak_volts" else GTKWColor.orange
            save.trace(name, color=color, datafmt="real", extraflags=_ANALOG)
            if signal.field == "rms_amps" and not self._rtl_view:
                save.blank(analog_extend=True)

    def _add_probes(self, lamp: int) -> None:
        assert self._rtl_view
        for alias, variable in sorted(self._rtl_view.probes[lamp].items(), key=lambda probe: probe[0].isupper()):
            flags = GTKWFlag.analog_interpolated | GTKWFlag.analog_fullscale
            self._save.trace(variable.path, alias, GTKWColor.orange, "real", extraflags=flags)
            if not self._failure_blocks:  # a suspected block needs the vertical space
                self._save.blank(analog_extend=True)

    def _add_block(self, block: Block, closed: bool = True) -> None:
        """Add `block` in this order: states, child blocks, registers, wires, ports."""
        if not block.variables and not block.blocks:
            return
        states = {
            member: enumeration
            for member in block.variables
            for enumeration in block.enumerations
            if enumeration.describes(member)
        }
        with self._save.group(block.name, closed=closed):
            for variable, enumeration in sorted(states.items(), key=lambda state: state[0].name != "state_q"):
                filter_file = str(self._directory / _get_filter_file(enumeration))
                self._save.trace(
                    variable.path, variable.name, GTKWColor.yellow, "dec", translate_filter_file=filter_file
                )
            for inner in sorted(
                block.blocks.values(), key=lambda member: closed or member.name != self._failure_blocks
            ):
                self._add_block(inner, closed=closed or inner.name != self._failure_blocks)
            for variable in sorted(
                block.variables, key=lambda member: (_SUFFIX_ORDER.get(member.name[-2:], 1), member.name)
            ):
                if variable not in states:
                    is_decimal = variable.width <= 18 and not _HEX_SIGNAL_PATTERN.search(variable.name)
                    self._save.trace(variable.path, variable.name, datafmt="dec" if is_decimal else "hex")
