"""Decodes each recorded transfer, compares it with the twin's response, and reports host errors."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from paneltwin.captures import Capture
from paneltwin.captures.channels import format_names
from paneltwin.captures.decoder import RecordedMessage, RecordedTransfer, timing_faults, transfers
from paneltwin.inputs.values import format_quantity
from paneltwin.panel import Panel
from paneltwin.replay.player import CapturePlayer, mask_partial_transfer
from paneltwin.results.bus_log import LogEntry, MessageDescriber, Remark, collapse_repeats
from paneltwin.results.result import HOST_MISTAKES, MAX_LOGGED, Check, Mistake, Result
from paneltwin_models.prediction import Event, EventKind
from paneltwin_tb.board import Hardware
from paneltwin_tb.scoreboard.board import Observation

_MAX_LISTED_DIFFERENCES = 16  # differences in one message, real registers before unmapped bytes; the rest are counted

_Difference = tuple[float, str, str, str]  # the time, the subject, what was recorded and what the twin gave


def _format_ack(acked: bool) -> str:
    return "an ACK" if acked else "a NACK"


@dataclass(frozen=True)
class _PlayedTransfer:
    transfer: RecordedTransfer
    entry: LogEntry
    busy_remarks: list[Remark]
    mistakes: list[Mistake]  # that the recording shows without the model


class CaptureComparator:
    """Replays `capture` and calls `show` with each transfer as soon as it has been played."""

    _player: CapturePlayer

    def __init__(self, capture: Capture, hardware: Hardware, show: Callable[[LogEntry], None]) -> None:
        self._capture, self._show = capture, show
        self._describer = MessageDescriber(hardware)
        self._events: deque[Event] = deque()
        self._pending: _PlayedTransfer | None = None  # The model reports on a transfer a little after its STOP.
        self._other_addresses: set[int] = set()
        self._compared_count = self._different_count = 0  # of messages

    def observe(self, observation: Observation) -> None:
        self._events.extend(event for _, event in observation.events if event.kind in HOST_MISTAKES)

    def play(self, panel: Panel, result: Result) -> None:
        capture = self._capture
        player = self._player = CapturePlayer(panel, capture)
        result.notes += self._list_notes()
        for fault in timing_faults(capture.edges(), capture.resolution):
            result.mistakes.append(Mistake(player.get_twin_time(fault.first_time), "timing", str(fault)))
        for number, transfer in enumerate(transfers(mask_partial_transfer(capture)), 1):
            played = self._compare(number, transfer, result)
            next_start_time = transfer.messages[0].address_time if transfer.messages else transfer.end
            self._log_pending(player.get_twin_time(next_start_time), result)
            self._pending = played
        player.finish()

    def _list_notes(self) -> Iterator[str]:
        capture, player = self._capture, self._player
        yield f"Format: {capture.format}. SCL: {capture.scl!r}. SDA: {capture.sda!r}."
        if capture.ignored_channels:
            yield (
                f"These channels were ignored, neither played nor checked: {format_names(capture.ignored_channels)}. "
                "`paneltwin check-gates` checks recorded gate pins."
            )
        yield from capture.notes
        if player.delay:
            yield f"Times are {player.delay * 1e6:.1f} µs later than recorded, to let the chips start."
        if pause := player.write_cycles.total_pause:
            yield (
                "The polled chip finished its EEPROM writes before the twin, so the bus paused for "
                f"{format_quantity(pause, 's')} in all. Only the listing's times leave the pauses out."
            )

    def _compare(self, number: int, transfer: RecordedTransfer, result: Result) -> _PlayedTransfer:
        player = self._player
        descriptions, differences, busy_remarks, mistakes = [], [], [], []
        for message in transfer.messages:
            description = self._describer.describe_message(
                message.address, message.read, message.address_ack, message.data
            )
            descriptions.append("\n".join(description.lines))
            if description.registers is None:
                self._other_addresses.add(message.address)
                player.read_byte(message.address_time)
                continue
            time = player.get_twin_time(message.end)
            if description.dropped:
                mistakes.append(Mistake(time, "unmapped_write", description.dropped))
            if text := _describe_broken_byte(message, transfer):
                mistakes.append(Mistake(time, "broken_byte", text))
            if not player.write_cycles.is_masked(message):
                differences += self._compare_message(f"transfer {number}", message, description.registers, result)
                continue
            self._compared_count += 1
            remark = _describe_busy_nack(f"address {message.address:02X}h came during an EEPROM write", message)
            if remark.kind == "busy":
                busy_remarks.append(remark)
            else:
                mistakes.append(Mistake(time, EventKind.BUSY_NACK, remark.text))
        lines = "\n".join(collapse_repeats(descriptions)).splitlines() or ["a START with no whole address"]
        if not transfer.stopped:
            lines.append("the recording ends before the STOP")
        remarks = tuple(Remark("differs", text) for text in collapse_repeats(differences))
        entry = LogEntry(transfer.start + player.delay, tuple(lines), remarks)
        return _PlayedTransfer(transfer, entry, busy_remarks, mistakes)

    def _compare_message(
        self, location: str, message: RecordedMessage, registers: tuple[str, ...], result: Result
    ) -> list[str]:
        """Return the differences as text."""
        is_ack_known = self._capture.is_ack_known
        differences = list(_find_differences(message, registers, self._player, is_ack_known))
        differences.sort(key=lambda difference: "unmapped" in difference[1])
        has_response = (message.read and message.data) or any(map(is_ack_known, (message.address_time, *message.times)))
        self._compared_count += bool(has_response)
        self._different_count += bool(differences)
        texts = []
        for time, subject, recorded, played in sorted(differences[:_MAX_LISTED_DIFFERENCES]):
            texts.append(f"{subject} is {played} from the twin, and {recorded} in the recording")
            if len(result.checks) < MAX_LOGGED:
                twin_time = self._player.get_twin_time(time)
                result.checks.append(Check(location, twin_time, subject, recorded, played, False))
        if len(differences) > _MAX_LISTED_DIFFERENCES:
            texts.append(f"and {len(differences) - _MAX_LISTED_DIFFERENCES} more bytes")
        return texts

    def _log_pending(self, until: float, result: Result) -> None:
        """Log the pending transfer with the model's events before `until`, a time of the twin."""
        if (played := self._pending) is None:
            return
        remarks, mistakes, messages = played.busy_remarks, played.mistakes, played.transfer.messages
        address_times = [self._player.get_twin_time(message.address_time) for message in messages]
        while self._events and (time := result.time(self._events[0].tick)) < until:
            event = self._events.popleft()
            remark = Remark("mistake", event.detail)
            if event.kind is EventKind.BUSY_NACK:
                index = bisect_right(address_times, time)
                remark = _describe_busy_nack(event.detail, messages[index - 1] if index else None)
            if remark.kind == "busy":
                remarks.append(remark)
            else:
                mistakes.append(Mistake(time, event.kind, remark.text))
        mistakes.sort()
        result.log("mistakes", mistakes)
        busy_remarks = [Remark("busy", text) for text in collapse_repeats(remark.text for remark in remarks)]
        mistake_remarks = [Remark("mistake", text) for text in collapse_repeats(mistake.text for mistake in mistakes)]
        entry = replace(played.entry, remarks=(*played.entry.remarks, *busy_remarks, *mistake_remarks))
        result.log("recording", [entry])
        self._show(entry)

    def conclude(self, result: Result) -> None:
        self._log_pending(math.inf, result)
        result.mistakes.sort()
        if self._other_addresses:
            others = ", ".join(f"{address:02X}h" for address in sorted(self._other_addresses))
            result.notes.append(f"Traffic for {others} was played but not compared: the board has no chip there.")
        if total := self._compared_count:
            name, expected = "the count of messages answered as recorded", f"{total} of {total}"
            measured = f"{total - self._different_count} of {total}"
        else:
            name, expected, measured = "the count of compared messages", "1 or more", "0"
            addresses = ", ".join(f"{address:02X}h" for address in self._describer.sites)
            result.notes.append(
                f"No answer was recorded from the board's chips at {addresses}. --board gives another board."
            )
        result.checks.append(
            Check("the whole recording", result.seconds, name, expected, measured, measured == expected)
        )


def _describe_busy_nack(detail: str, message: RecordedMessage | None) -> Remark:
    if message and message.data:
        return Remark("mistake", f"{detail}, so the {'read' if message.read else 'write'} was lost")
    return Remark("busy", f"{detail}, which is harmless if the host tries again")


def _describe_broken_byte(message: RecordedMessage, transfer: RecordedTransfer) -> str:
    """Return how a condition cut one of `message`'s bytes short, or "". Clocks after a NACK are no byte."""
    is_last = message is transfer.messages[-1] and message.end == transfer.end
    if not message.stray_bits or not all((message.address_ack, *message.acks)):
        return ""
    if is_last and not (transfer.stopped and message.read):  # The model reports a STOP within a written byte.
        return ""
    return (
        f"a {'STOP' if is_last else 'START'} came after {message.stray_bits} of a byte's 8 bits, "
        f"so the byte was not {'read' if message.read else 'written'}"
    )


def _find_differences(
    message: RecordedMessage, registers: tuple[str, ...], player: CapturePlayer, is_ack_known: Callable[[float], bool]
) -> Iterator[_Difference]:
    _, acked = player.read_byte(message.address_time)
    # A data byte that was ACKed shows that the address was.
    is_ack_implied = not message.read and any(map(is_ack_known, message.times[:1])) and message.acks[0]
    if acked != message.address_ack and (is_ack_implied or is_ack_known(message.address_time)):
        subject = f"the answer to address {message.address:02X}h"
        yield message.address_time, subject, _format_ack(message.address_ack), _format_ack(acked)
    if not (acked and message.address_ack):
        return
    for name, recorded, recorded_ack, time in zip(registers, message.data, message.acks, message.times, strict=True):
        byte, acked = player.read_byte(time)
        if message.read and byte != recorded:
            yield time, name, f"{recorded:02X}h", f"{byte:02X}h"
        elif not message.read and acked != recorded_ack and is_ack_known(time):
            yield time, f"the answer to {recorded:02X}h for {name}", _format_ack(recorded_ack), _format_ack(acked)
