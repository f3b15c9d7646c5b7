"""Finds SCL and SDA among a recording's channels, by name or by behaviour."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.recording import MAX_RECORDING_CHANNELS, Recording
from paneltwin.errors import InputError, find_closest_match

_SUFFICIENT_MESSAGE_COUNT = 50
_MAX_LISTED = 12
_MAX_MESSAGE_CLOCKS = 1 << 20
_MAX_INVALID_CLOCKS = 27  # Other traffic on the lines, however long, weighs no more than a three-byte message

Pair = tuple[int, int]  # the channels of SCL and SDA


class NoBusError(InputError):
    """No pair of channels behaves like I²C."""


def _split_channel_paths(recording: Recording) -> list[list[str]]:
    """Return the hierarchy components of each channel's name, without the range of a one-bit vector."""
    return [re.split(f"[{recording.separators}]", name.removesuffix("[0:0]")) for name in recording.channels]


def format_names(names: Sequence[str]) -> str:
    suffix = f" and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(map(repr, names[:_MAX_LISTED])) + suffix


def _format_channels(recording: Recording) -> str:
    return format_names([*recording.channels, *recording.vectors])


def select_outermost(recording: Recording, channels: Sequence[int]) -> list[int]:
    """Return the least nested of `channels`. A simulator dumps a wire again in every module that it enters."""
    paths = _split_channel_paths(recording)
    depths = {channel: len(paths[channel]) for channel in channels}
    min_depth = min(depths.values(), default=0)
    return [channel for channel, depth in depths.items() if depth == min_depth]


def resolve_channel(recording: Recording, requested: str, option: str) -> list[int]:
    folded = re.sub(f"[{recording.separators}]", ".", requested.strip().removesuffix("[0:0]").casefold())
    paths = _split_channel_paths(recording)
    names, leaves = [".".join(path).casefold() for path in paths], [path[-1] for path in paths]
    numbers = [re.sub("^(channel|ch|d) ?", "", leaf.casefold()) for leaf in leaves]
    matches = (
        [channel for channel, name in enumerate(recording.channels) if name == requested]
        or [channel for channel, name in enumerate(names) if name == folded]
        or [channel for channel, name in enumerate(names) if name.endswith(f".{folded}")]
        or [channel for channel, number in enumerate(numbers) if number == folded]
    )
    if not matches:
        suggestion = find_closest_match(requested, [*recording.channels, *leaves])
        raise InputError(
            f"{recording.path}, {option}: there is no one-bit channel {requested!r}. "
            + (f"Did you mean {suggestion!r}?" if suggestion else f"Choose from {_format_channels(recording)}.")
        )
    return select_outermost(recording, matches)


def _list_candidates(recording: Recording, line: str, requested: str | None) -> list[int]:
    """Return the channels that `requested` names or, without it, those named like `line`."""
    if requested is not None:
        return resolve_channel(recording, requested, f"--{line}")
    for pattern in (f"^{line}$", f"(?<![a-z]){line}(?![a-z])"):
        named = [n for n, path in enumerate(_split_channel_paths(recording)) if re.search(pattern, path[-1].casefold())]
        if named:
            return select_outermost(recording, named)
    return []


def _is_message(bits: NDArray[np.bool_], stopped: bool) -> bool:
    """Return whether `bits`, SDA from a START to the next condition, could be an address and data bytes."""
    nacks = bits[8::9]
    if not bits[:8].any() or (nacks[:-1] > nacks[1:]).any():  # SPI's chip select; an ACK after a NACK
        return False
    # A condition takes a clock of its own. Some hosts stop in the ninth instead, or clock once more after a NACK.
    return {0: stopped, 1: True, 2: bool(nacks[-1])}.get(len(bits) % 9, False)


@dataclass
class _PairScore:
    """Scores a channel pair's messages by clock count, so that short glitch sequences have little weight."""

    addresses: Collection[int]  # of the chips that are looked for
    has_chip: bool = False
    message_count: int = 0
    valid_clocks: int = 0  # clocks in those messages
    invalid_clocks: int = 0  # clocks after other STARTs
    pending_bits: NDArray[np.bool_] | None = None  # since a START that has not ended

    def add(self, bits: NDArray[np.bool_], clocks: NDArray[np.int64], is_start: NDArray[np.bool_]) -> None:
        """`bits` is SDA at each rise of SCL, and `clocks` says how many of those come before each condition."""
        if self.pending_bits is not None:
            bits, clocks = np.append(self.pending_bits, bits), np.append(0, clocks + len(self.pending_bits))
            is_start = np.append(True, is_start)
        lengths = np.diff(clocks) * is_start[:-1]
        self.invalid_clocks += int(np.minimum(lengths, _MAX_INVALID_CLOCKS).sum())
        for n in np.flatnonzero((lengths >= 9) & (lengths % 9 <= 2)):
            if _is_message(bits[clocks[n] : clocks[n + 1]], stopped=not is_start[n + 1]):
                self.has_chip |= int(np.packbits(bits[clocks[n] : clocks[n] + 8])[0]) >> 1 in self.addresses
                self.message_count += 1
                self.valid_clocks += int(lengths[n])
                self.invalid_clocks -= min(int(lengths[n]), _MAX_INVALID_CLOCKS)
        self.pending_bits = bits[clocks[-1] :] if is_start[-1] and len(bits) < _MAX_MESSAGE_CLOCKS else None

    @property
    def is_i2c(self) -> bool:
        return self.valid_clocks > self.invalid_clocks

    @property
    def is_conclusive(self) -> bool:
        """Whether further samples are unnecessary to classify the pair."""
        return self.is_i2c and self.message_count >= _SUFFICIENT_MESSAGE_COUNT and (self.has_chip or not self.addresses)


def _remove_spikes(ticks: NDArray[np.int64], level: NDArray[np.bool_], spike_ticks: float) -> NDArray[np.bool_]:
    transitions = np.flatnonzero(level[1:] != level[:-1]) + 1
    stable = transitions[np.diff(ticks[transitions], append=np.inf) >= spike_ticks]
    if len(stable) == len(transitions):
        return level
    source = np.zeros(len(level), np.intp)
    source[stable] = stable
    return level[np.maximum.accumulate(source)]


def _format_pair_options(recording: Recording, pair: Pair) -> str:
    return f"--scl {recording.channels[pair[0]]!r} --sda {recording.channels[pair[1]]!r}"


@dataclass(frozen=True)
class BusSearch:
    recording: Recording
    addresses: Collection[int] = ()  # A bus on which one of these is addressed is preferred.
    spike_ticks: float = 0  # Shorter pulses are ignored.

    def find(self, scl: str | None, sda: str | None) -> tuple[Pair, bool]:
        """Return the channels of SCL and SDA, and whether they were identified by behaviour."""
        recording = self.recording
        if len(recording.channels) < 2:
            self._split_vectors()
        if len(recording.channels) < 2:
            raise InputError(
                f"{recording.path}: the recording has fewer than two one-bit channels, so it holds no I²C. "
                "Record SCL and SDA as digital channels."
            )
        scl_channels, sda_channels = _list_candidates(recording, "scl", scl), _list_candidates(recording, "sda", sda)
        is_named = len(scl_channels) == len(sda_channels) == 1 and (
            scl_channels != sda_channels or (scl is None) == (sda is None)
        )
        if is_named:
            buses = self._examine_named_pair((scl_channels[0], sda_channels[0]))
        else:
            buses = self._find_buses(scl_channels, sda_channels) if scl_channels and sda_channels else {}

        def search_others(channels: Sequence[int]) -> dict[Pair, bool]:
            return self._find_buses(
                channels if scl is None else scl_channels, channels if sda is None else sda_channels
            )

        all_channels = range(len(recording.channels))
        if not buses:
            buses = search_others(all_channels)
        elif self.addresses and not any(buses.values()) and None in (scl, sda):
            with suppress(InputError):  # The other channels may be too many, or no logic levels.
                buses |= {pair: True for pair, has_chip in search_others(all_channels).items() if has_chip}
        if not (any(buses.values()) if self.addresses else buses) and None in (scl, sda):
            with suppress(InputError):
                bits = self._split_vectors()
                found = search_others([*all_channels, *bits][-MAX_RECORDING_CHANNELS:]) if bits else {}
                buses |= {pair: has_chip for pair, has_chip in found.items() if has_chip or not buses}
        pair = self._choose_bus(buses)
        return pair, not is_named or pair != (scl_channels[0], sda_channels[0])

    def _split_vectors(self) -> range:
        """Split as many vectors as one search takes, the narrowest first, and return their bits' channels."""
        first = len(self.recording.channels)
        for name, width in sorted(self.recording.vectors.items(), key=lambda vector: vector[1]):
            if len(self.recording.channels) - first + width <= MAX_RECORDING_CHANNELS:
                self.recording.split_vector(name)
        return range(first, len(self.recording.channels))

    def _choose_bus(self, buses: dict[Pair, bool]) -> Pair:
        recording = self.recording
        if not buses:
            raise NoBusError(
                f"{recording.path}: no I²C was found on the channels {_format_channels(recording)}. "
                "Check the probes and the sample rate, or name the lines with --scl and --sda."
            )
        pairs = [pair for pair, has_chip in buses.items() if has_chip] or list(buses)
        if len(pairs) > 1:
            choices = " or ".join(_format_pair_options(recording, pair) for pair in pairs[:_MAX_LISTED])
            raise InputError(f"{recording.path}: more than one pair of channels behaves like I²C. Give {choices}.")
        return pairs[0]

    def _examine_named_pair(self, pair: Pair) -> dict[Pair, bool]:
        """Accept `pair` unless SCL and SDA are identical or swapped, since a faulty bus must be replayable."""
        path = self.recording.path
        if pair[0] == pair[1]:
            raise InputError(f"{path}: SCL and SDA are the same channel. Give --scl and --sda different ones.")
        buses = self._find_buses(pair, pair)
        if list(buses) == [pair[::-1]]:
            raise InputError(
                f"{path}: SCL and SDA seem to be swapped, as only the other way round gives I²C. "
                f"Give {_format_pair_options(self.recording, pair[::-1])}."
            )
        return {pair: buses.get(pair, False)}

    def _find_buses(self, scl_channels: Sequence[int], sda_channels: Sequence[int]) -> dict[Pair, bool]:
        """Return the pairs that behave like I²C, each with whether it carries one of `addresses`."""
        channel_indices = sorted({*scl_channels, *sda_channels})
        if len(channel_indices) > MAX_RECORDING_CHANNELS:
            raise InputError(
                f"{self.recording.path}: {len(channel_indices)} channels are too many to search for I²C. "
                "Name two with --scl and --sda."
            )
        scores = {(scl, sda): _PairScore(self.addresses) for scl in scl_channels for sda in sda_channels if scl != sda}
        fingerprints = dict.fromkeys(channel_indices, 0)  # equal for channels that are copies of each other
        ticks = words = np.zeros(0, np.int64)
        for chunk in self.recording.levels(channel_indices):
            ticks, words = np.append(ticks[-1:], chunk.ticks), np.append(words[-1:], chunk.words)
            level = {
                channel: _remove_spikes(ticks, (words >> bit & 1).astype(np.bool_), self.spike_ticks)
                for bit, channel in enumerate(channel_indices)
            }
            transitions = {channel: np.flatnonzero(line[1:] != line[:-1]) for channel, line in level.items()}
            for channel, rows in transitions.items():
                fingerprints[channel] = hash((fingerprints[channel], rows.tobytes(), bool(level[channel][0])))
            for scl in scl_channels:
                before, after = level[scl][:-1], level[scl][1:]
                rises = np.flatnonzero(after & ~before)
                for sda in sda_channels:
                    if scl == sda or (score := scores[scl, sda]).is_conclusive:
                        continue
                    conditions = transitions[sda][before[transitions[sda]] & after[transitions[sda]]]
                    if len(conditions) or score.pending_bits is not None:
                        score.add(level[sda][rises + 1], rises.searchsorted(conditions), level[sda][conditions])
            # With more channels, another bus may begin later.
            if len(channel_indices) == 2 and any(score.is_conclusive for score in scores.values()):
                break
        distinct: dict[Pair, Pair] = {}
        for (scl, sda), score in scores.items():
            if score.is_i2c:
                distinct.setdefault((fingerprints[scl], fingerprints[sda]), (scl, sda))
        return {pair: scores[pair].has_chip for pair in distinct.values()}
