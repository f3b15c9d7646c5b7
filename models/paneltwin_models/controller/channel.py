"""One channel: the datasheet's Figure 9, a lamp cycle at a time.

    OFF ──▶ WAIT ──▶ STRIKE ──▶ RUN
                      ▲  │       │
                      │  ▼       │
                 RETRY ◀─ the attempt fails ──▶ FAULT

At each cycle start the channel evaluates the *last* cycle and chooses the drive of the *next*, as the *current* begins.
It regulates on the peak of the *previous* cycle, the one before the last (TIME-37).
"""

from collections import Counter
from collections.abc import Callable

from ..prediction import SOFT_START_CYCLES, STAGE_REGULATED, Action, ChannelState, EventKind
from .config import MAX_DUTY, Config
from .cycle import NO_CEILING, UNDRIVEN, Drive, Tripped, create_run_drive, create_strike_drive
from .protection import Protection
from .regulator import Regulator

OFF, WAIT, STRIKE, RUN, RETRY, FAULT = ChannelState

STRUCK_CYCLES = 2  # SEQ-5
MAX_ATTEMPTS = 15  # FAULT-4

#: Called with an event's kind, channel index and detail.
EventCallback = Callable[[EventKind, int, str], None]


class Channel:
    def __init__(self, index: int, config: Config, report: EventCallback, actions: Counter[Action]) -> None:
        self.index = index
        self.config = config
        self.state = OFF
        self.in_fault_state = False  # after a failed attempt, set one cycle later than `state` (TIME-10)
        self.failure_reason = ""  # the cause of the latest failed attempt
        self.bursts_were_expected = True  # at the start of this cycle
        self._report = report
        self._actions = actions
        self._failure_count = 0
        self._clear_cycles()
        self._reset_attempt()

    def _clear_cycles(self) -> None:
        self._last_drive = self._current_drive = self._next_drive = UNDRIVEN
        self._peak_regulated = False  # TIME-37: the result that the next cycle start evaluates

    def _reset_attempt(self) -> None:
        self._protection = Protection(self.config, self._actions)
        self._regulator = Regulator(self._protection, self._actions)
        self._timer = 0  # cycles elapsed in STRIKE or RETRY
        self._struck_count = 0
        self._overvoltage_count = 0
        self._lamp_out_count = 0
        self._soft_start_count = 0  # cycles elapsed in the current soft-start, or 0

    # At any time

    def enable(self) -> None:
        if self.state is OFF:
            self.state = WAIT

    def disable(self, reason: str) -> None:
        """SEQ-1, FAULT-10"""
        if self.in_fault_state:
            self._report(EventKind.FAULT_CLEARED, self.index, reason)
        self.state, self.in_fault_state, self._failure_count = OFF, False, 0
        self._clear_cycles()

    def enter_fault_state(self, reason: str) -> None:
        self.state, self.in_fault_state = FAULT, True
        self._report(EventKind.FAULT, self.index, reason)

    # At a fall of the lamp clock

    def end_late_window(self, regulated: bool) -> None:
        """TIME-37: replace the last cycle's TIME-3 result with that of a late slot's window, which ends now."""
        self._peak_regulated = regulated

    # At a cycle start

    def get_excess_share(self) -> float | None:
        """TIME-32: return the share for the cycle that begins. Call it first at each cycle start."""
        return self._protection.get_share(self.state is RUN)

    def start_cycle(self, tripped: Tripped, burst: bool, bursts_expected: bool, locked: bool, stopped: bool) -> Drive:
        """Return the next cycle's drive (TIME-10). `tripped` is for the last cycle; `stopped` is FAULT-8's."""
        previous_drive, last_drive = self._last_drive, self._current_drive
        self._last_drive, self._current_drive, self._next_drive = last_drive, self._next_drive, UNDRIVEN
        peak_regulated, self._peak_regulated = self._peak_regulated, tripped.regulated  # TIME-37
        state = self.state
        if state is OFF or state is FAULT:  # FAULT-7
            pass
        elif stopped:  # FAULT-8
            self.state = WAIT
        elif not locked:  # SEQ-2
            pass
        elif state is RUN:
            self._next_drive = self._step_run(previous_drive, peak_regulated, last_drive, tripped, burst)
        elif state is WAIT:
            if burst:  # SEQ-3
                self._next_drive = self._begin_attempt()
        elif not burst and not bursts_expected:  # SEQ-7
            self.state = WAIT
        elif state is STRIKE:
            self._next_drive = self._step_strike(peak_regulated, last_drive, tripped, burst)
        else:
            self._next_drive = self._step_retry()
        self.bursts_were_expected = bursts_expected
        return self._next_drive

    def _begin_attempt(self) -> Drive:
        self.state = STRIKE
        self._reset_attempt()  # SEQ-3
        self._report(EventKind.STRIKE, self.index, f"attempt {self._failure_count + 1}")
        return create_strike_drive(self._regulator.duty, self.config.strike_period)

    def _step_strike(self, peak_regulated: bool, last_drive: Drive, tripped: Tripped, burst: bool) -> Drive:
        """Figure 9, step 2: strike lamp."""
        self._timer += 1  # TIME-9
        if last_drive.driven:
            struck = peak_regulated or (tripped.lit and self._regulator.duty == MAX_DUTY)  # SEQ-5
            self._struck_count = self._struck_count + 1 if struck else 0
            if self._integrate_overvoltage(tripped):
                return self._fail_attempt("overvoltage")
        if self._struck_count >= STRUCK_CYCLES:  # SEQ-5
            self.state = RUN
            self._report(EventKind.STRUCK, self.index, f"after {self._timer} cycles")
            return self._compute_run_drive(burst)
        if self._timer >= self.config.strike_timeout:  # SEQ-6
            return self._fail_attempt("strike timeout")
        regulator = self._regulator
        regulator.update_strike_duty(peak_regulated, last_drive, tripped)
        drive = create_strike_drive(regulator.duty, self.config.strike_period)  # SEQ-4, GATE-4
        return self._protection.adjust_drive(drive, self._current_drive, regulator.duty, regulator.overridden)

    def _step_run(
        self, previous_drive: Drive, peak_regulated: bool, last_drive: Drive, tripped: Tripped, burst: bool
    ) -> Drive:
        """Figure 9, step 3: run lamp."""
        config = self.config
        counts_pauses = config.lamp_out_in_pauses and self._lamp_out_count and self.bursts_were_expected  # FAULT-3
        if tripped.lit:  # FAULT-2
            self._lamp_out_count = 0
        elif last_drive.driven or counts_pauses:
            self._lamp_out_count += 1

        if last_drive.driven and self._integrate_overvoltage(tripped):
            return self._fail_attempt("overvoltage")
        if self._lamp_out_count >= config.lamp_out_timeout:  # FAULT-2
            return self._fail_attempt("lamp out")

        regulator, protection = self._regulator, self._protection
        regulator.update_run_duty(previous_drive, peak_regulated, last_drive, tripped, config)
        protection.track_lamp(last_drive, tripped, self._lamp_out_count, config.lamp_out_timeout)
        drive = self._compute_run_drive(burst)
        if protection.lamp_open or regulator.overridden:
            return protection.adjust_drive(drive, self._current_drive, regulator.duty, regulator.overridden)
        return drive

    def _integrate_overvoltage(self, tripped: Tripped) -> bool:
        """FAULT-1: update Figure 1's integrator for a driven cycle. Return whether it has reached the timeout."""
        if tripped.overvoltage:
            self._overvoltage_count += 1
        elif self._overvoltage_count:
            self._overvoltage_count -= 1
        return self._overvoltage_count >= self.config.overvoltage_timeout

    def _compute_run_drive(self, burst: bool) -> Drive:
        """Return the next cycle's drive in RUN (TIME-12), with its ceiling (TIME-13)."""
        if self._soft_start_count or (burst and not self._current_drive.driven):  # DUTY-5
            stage = self._soft_start_count + 1
            self._soft_start_count = stage % SOFT_START_CYCLES
            ceiling = self.config.profile[stage - 1]  # DUTY-7
            return create_run_drive(stage, self._regulator.duty, NO_CEILING if ceiling is None else ceiling)
        if burst:  # SEQ-8
            return create_run_drive(STAGE_REGULATED, self._regulator.duty, NO_CEILING)
        return UNDRIVEN

    def _fail_attempt(self, reason: str) -> Drive:
        """Figure 9, step 4: fault handling."""
        self._failure_count += 1
        self.failure_reason = reason
        self.state = FAULT if self.config.ard or self._failure_count >= MAX_ATTEMPTS else RETRY  # FAULT-4
        self._timer = 0
        self._report(EventKind.ATTEMPT_FAILED, self.index, reason)
        return UNDRIVEN

    def _step_retry(self) -> Drive:
        self._timer += 1
        return self._begin_attempt() if self._timer >= self.config.retry_pause else UNDRIVEN  # FAULT-5
