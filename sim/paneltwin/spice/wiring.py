"""Connects a netlist to the board: the channels that it simulates, and the twin's sources and loads on their pins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity
from paneltwin.scenario.file import Scenario
from paneltwin.scenario.steps import Set
from paneltwin.spice.cards import Card
from paneltwin.spice.dialects import GROUND
from paneltwin.spice.netlist import Netlist
from paneltwin.spice.probes import insert_ammeters, select_probes
from paneltwin_tb.board.layout import PIN_BIAS, PIN_OHMS
from paneltwin_tb.board.settings import LAMP_LETTERS, Value, merge_settings

MAX_SPICE_SECONDS = 1.0  # simulated seconds
_PINS = ("ga", "gb", "lcm", "ovd")
_DRIVER_OHMS = 38  # the datasheet's rise time of 50 ns into 600 pF
_DIALECTS = {"psa": " in PSpice's dialect", "ltpsa": " in LTspice's dialect"}


@dataclass(frozen=True)
class Wiring:
    netlist: Netlist
    channels: tuple[int, ...]
    supplied: bool  # the twin drives the node `vinv`
    conditions: Mapping[str, tuple[int, int]]  # maps a node such as `condition1b` to (channel, lamp index)
    rising_bias: bool
    probes: tuple[str, ...]  # ngspice vector names: `lcm1`, `x1.drain`, `vlamp1#branch`
    untraced: Sequence[str]  # notes on saved vectors that are not traced

    @property
    def notes(self) -> list[str]:
        supply_note = "Its supply is its own, so `vinv` moves only SVM there, and the supply figures leave it out."
        channels = f"channel{'s' * (len(self.channels) > 1)} {', '.join(map(str, self.channels))}"
        dialect = _DIALECTS.get(self.netlist.mode, "")
        return [
            f"ngspice ran {self.netlist.path}{dialect} for {channels}.{f' {supply_note}' * (not self.supplied)}",
            *self.netlist.notes,
            *self.untraced,
        ]

    @property
    def deck(self) -> list[Card]:
        """The cards for ngspice. Each source `vtwin_NAME` is driven externally during the simulation."""
        lines = [f"vtwin_{node} {node} 0 external" for node in [*self.conditions, *["vinv"] * self.supplied]]
        bias = "external" if self.rising_bias else PIN_BIAS
        for controller in sorted({(n - 1) // 4 for n in self.channels}):
            lines.append(f"vtwin_bias{controller} twin_bias{controller} 0 {bias}")
        for n in self.channels:
            for gate in (f"ga{n}", f"gb{n}"):
                lines += [f"vtwin_{gate} twin_{gate} 0 external", f"rtwin_{gate} twin_{gate} {gate} {_DRIVER_OHMS}"]
            lines += [f"rtwin_{pin}{n} twin_bias{(n - 1) // 4} {pin}{n} {PIN_OHMS}" for pin in ("lcm", "ovd")]
        twin_cards = [Card(str(self.netlist.path), line) for line in ("paneltwin", *lines, ".save none", ".end")]
        # `.save none` streams every vector and stores no point.
        return [*twin_cards[:-1], *insert_ammeters(self.netlist.cards, self.probes), twin_cards[-1]]

    def check_lamps(self, settings: Mapping[str, Value], lamps_per_channel: int) -> None:
        for n in self.channels:
            for lamp_index, letter in enumerate(LAMP_LETTERS[:lamps_per_channel]):
                condition = settings[f"lamp{n}{letter}"]
                if condition != "ok" and (n, lamp_index) not in self.conditions.values():
                    name = f"{n}{letter * (lamps_per_channel > 1)}"
                    raise InputError(
                        f'{self.netlist.path}: lamp{name} is to be "{condition}", and the netlist has no node '
                        f"condition{name} that would tell its lamp. Add that, or leave the lamp alone."
                    )


def _is_supply(words: list[str]) -> bool:
    """Return whether `words` describe a source between `vinv` and ground, possibly through its Rser."""
    terminals = {node for node in words[1:3] if node not in GROUND and node != f"twin_rser_{words[0]}"}
    return words[0][0] in "vbeh" and terminals == {"vinv"}


def _check_powered(netlist: Netlist) -> None:
    """Raise InputError if `netlist`, which has no node `vinv`, has no power source."""
    has_source = any(card.text[0] in "befgh" for card in netlist.iter_top_level()) or any(
        re.search(r"[1-9{']", card.split()[1]) for card in netlist.cards if card.text[0] in "vi"
    )
    if not has_source and any(card.text[0] == "l" for card in netlist.cards):
        raise InputError(f"{netlist.path}: nothing powers the circuit. Name its supply node vinv, or give it a source.")


def _find_channels(netlist: Netlist, nodes: set[str], board_channels: range) -> tuple[int, ...]:
    channels = tuple(n for n in range(1, 9) if any(f"{pin}{n}" in nodes for pin in _PINS))
    if not channels:
        raise InputError(f"{netlist.path}: it has none of the chip's pins. Name four nodes ga1, gb1, lcm1 and ovd1.")
    for n in channels:
        if missing := [f"{pin}{n}" for pin in _PINS if f"{pin}{n}" not in nodes]:
            raise InputError(
                f"{netlist.path}: channel {n} has no node {' or '.join(missing)}. Connect all four of its pins, "
                "outside any subcircuit. The file's first line is a title, and does not count."
            )
        if n not in board_channels:
            raise InputError(
                f"{netlist.path}: it has pins of channel {n}, and the board has {len(board_channels)} channels."
            )
    return channels


def connect_netlist(netlist: Netlist, scenario: Scenario, probes: Sequence[str] = ()) -> Wiring:
    """Connect `netlist` to `scenario`'s board. Raise InputError for each problem detectable before ngspice runs."""
    board, elements = scenario.board, [card.names for card in netlist.iter_top_level()]
    nodes = {word for words in elements for word in words[1:]}
    channels = _find_channels(netlist, nodes, board.hardware.channels)
    if "vinv" not in nodes:
        _check_powered(netlist)
    lamps = [(n, letter) for n in channels for letter in ("", *LAMP_LETTERS)]
    # On a board with one lamp per channel, `lamp1` refers to all of that channel's lamps in the netlist.
    conditions = {f"condition{n}{letter}": (n, LAMP_LETTERS.index(letter)) for n, letter in lamps}
    default_probes = [f"{pin}{n}" for n in channels for pin in ("lcm", "ovd")]
    vectors, untraced = select_probes(netlist, probes, default_probes)
    wiring = Wiring(
        netlist,
        channels,
        supplied="vinv" in nodes and not any(map(_is_supply, elements)),
        conditions={node: lamp for node, lamp in conditions.items() if node in nodes},
        rising_bias=board.settings["c_lcm"] != "ideal",
        probes=vectors,
        untraced=untraced,
    )

    if (seconds := sum(step.max_duration for step in scenario.steps)) > MAX_SPICE_SECONDS:
        raise InputError(
            f"--spice: the steps may take {format_quantity(seconds, 's')}, and the limit with a netlist is "
            f"{format_quantity(MAX_SPICE_SECONDS, 's')}. Shorten the waits; timeout_shift shortens the chip's timeouts."
        )
    for changes in [{}, *(step.action.changes for step in scenario.steps if isinstance(step.action, Set))]:
        wiring.check_lamps(merge_settings(board.settings, changes), board.hardware.lamps_per_channel)
    return wiring
