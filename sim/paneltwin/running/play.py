"""Executes a scenario's steps on a panel."""

from bisect import bisect_right
from collections import defaultdict

from paneltwin.measure import get_measurement_types
from paneltwin.panel import Panel
from paneltwin.results.bus_log import MessageDescriber
from paneltwin.results.result import LOST_WRITES, Check, Mistake, Result
from paneltwin.scenario.file import Scenario
from paneltwin.scenario.steps import Expect, Set, Step, Transfer, Wait, Write
from paneltwin_models.prediction import Event
from paneltwin_tb.driver.registers import NoAnswer, WriteProtected
from paneltwin_tb.scoreboard.board import Observation

_POLL_INTERVAL = 0.2  # seconds between checks for a mismatch
_MARKER_NAMES: dict[type, str] = {Set: "set", Write: "write", Transfer: "i2c"}  # in the waves
_ADDRESS_SECONDS = 20e-6  # An event within a transfer's address byte belongs to the transfer before.


class StepPlayer:
    """A missed expectation is recorded and the run continues. A mismatch with the model ends it."""

    def __init__(self, scenario: Scenario) -> None:
        self._steps = scenario.steps
        self._describer = MessageDescriber(scenario.board.hardware)
        self._events: list[tuple[str, Event]] = []
        self._writes: dict[str, list[tuple[float, int]]] = defaultdict(list)  # by site: the time and the step number
        self._losses: list[tuple[int, Mistake]] = []  # with the step number
        self._start_times: list[float] = []
        #: Each check with its step's number
        self.checks: list[tuple[int, Check]] = []

    def observe(self, observation: Observation) -> None:
        self._events += [(site, event) for site, event in observation.events if event.kind in LOST_WRITES]

    def play(self, panel: Panel, result: Result) -> None:
        result.expected_hazards = {
            kind
            for step in self._steps
            if isinstance(step.action, Expect)
            for expectation in step.action.measurements
            if expectation.name == "hazards" and isinstance(expectation.exactly, tuple)
            for kind in expectation.exactly
        }
        for number, step in enumerate(self._steps, 1):
            if panel.mismatches:
                return
            self._start_times.append(panel.now)
            if kind := _MARKER_NAMES.get(type(step.action)):
                result.steps.append((panel.now, f"step {number}: {kind}"))
            try:
                checks = self._run_step(panel, number, step)
            except NoAnswer as error:
                checks = [Check(step.location, panel.now, "the chip's answer", "an ACK", str(error.strerror), False)]
            except WriteProtected as error:
                checks = [Check(step.location, panel.now, "the write", "it to be stored", str(error.strerror), False)]
            self._add_checks(number, checks, result)

    def conclude(self, result: Result) -> None:
        """Compare the lost writes with the steps' `lost`. The model reports one only after its step has ended."""
        for site, event in self._events:
            time, writes = result.time(event.tick), self._writes[site]
            _, number = writes[max(bisect_right(writes, (time - _ADDRESS_SECONDS, 0)) - 1, 0)]
            self._losses.append((number, Mistake(time, event.kind, event.detail)))
        for number, loss in sorted(self._losses):
            step = self._steps[number - 1]
            if not _expects_loss(step):
                result.log("mistakes", [Mistake(loss.time, loss.kind, f"{loss.text} ({step.location})")])
        lossy_steps = {number for number, _ in self._losses}
        for number, (step, time) in enumerate(zip(self._steps, self._start_times, strict=False), 1):
            if _expects_loss(step):
                is_lost = number in lossy_steps
                check = Check(step.location, time, "the write", "lost", "lost" if is_lost else "not lost", is_lost)
                self._add_checks(number, [check], result)

    def _add_checks(self, number: int, checks: list[Check], result: Result) -> None:
        result.checks += checks
        self.checks += [(number, check) for check in checks]

    def _run_step(self, panel: Panel, number: int, step: Step) -> list[Check]:
        match step.action:
            case Wait(seconds):
                while seconds > 0 and not panel.mismatches:
                    panel.wait(min(seconds, _POLL_INTERVAL))
                    seconds -= _POLL_INTERVAL
            case Set(changes):
                panel.set(**changes)
            case Write(chips):
                for site, values in chips.items():
                    self._writes[site].append((panel.now, number))
                    panel.write(site, **values)
            case Transfer() as transfer:
                return self._run_transfer(panel, number, step.location, transfer)
            case Expect() as expect:
                return _check_expectations(panel, step.location, expect)
        return []

    def _run_transfer(self, panel: Panel, number: int, location: str, transfer: Transfer) -> list[Check]:
        start = panel.now
        outcome = panel.transfer(transfer.messages)
        for message in transfer.messages:
            site = self._describer.sites.get(message.address)
            is_refused = message is transfer.messages[0] and outcome.nack == f"address {message.address:02X}h"
            if site and len(message.data) > 1 and not is_refused:
                self._writes[site].append((start, number))
                if dropped := self._describer.describe_message(message.address, False, True, message.data).dropped:
                    self._losses.append((number, Mistake(panel.now, "unmapped_write", dropped)))

        response = f"a NACK of {outcome.nack}" if outcome.nack else "an ACK"
        checks = []
        if transfer.ack is not None or (outcome.nack and transfer.returns is None):
            expected = "a NACK" if transfer.ack is False else "an ACK"
            passed = bool(outcome.nack) == (transfer.ack is False)
            checks.append(Check(location, panel.now, "the answer", expected, response, passed))
        if transfer.returns is not None:
            expected = transfer.returns.hex(" ").upper()
            measured = response if outcome.nack else b"".join(outcome.reads).hex(" ").upper()
            checks.append(Check(location, panel.now, "the data", expected, measured, measured == expected))
        return checks


def _expects_loss(step: Step) -> bool:
    return isinstance(step.action, Transfer) and step.action.lost


def _check_expectations(panel: Panel, location: str, expect: Expect) -> list[Check]:
    start = panel.now
    readings = panel.measure() if expect.measurements else {}
    while not panel.mismatches and not all(item.is_met_by(readings[item.name]) for item in expect.measurements):
        waited = panel.now - start
        if waited >= expect.within - 1e-6:
            break
        panel.wait(min(max(waited / 20, 0.5e-3), expect.within - waited))
        readings = panel.measure()

    measurement_types = get_measurement_types(panel.hardware)
    checks = []
    for expectation in expect.measurements:
        name, reading = expectation.name, readings[expectation.name]
        measured, is_met = measurement_types[name].show(reading), expectation.is_met_by(reading)
        margin = expectation.margin(reading)
        checks.append(Check(location, panel.now, name, expectation.text, measured, is_met, reading, margin))
    for site, values in expect.registers.items():
        for name, value in values.items():
            expected, actual = f"{value:02X}h", f"{panel.read(site, name):02X}h"
            checks.append(Check(location, panel.now, f"{site} {name}", expected, actual, actual == expected))
    return checks
