"""The formal jobs: the assertion groups that each job proves, and those that it assumes as lemmas."""

from dataclasses import dataclass

from paneltwin_models.registers import Chip


@dataclass(frozen=True)
class Job:
    chip: Chip
    title: str
    groups: tuple[str, ...]
    lemmas: tuple[str, ...] = ()  # groups that an earlier job proves for the same chip
    # Signals cut from their drivers, which can only add behaviour. A leading / marks a harness signal.
    cutpoints: tuple[str, ...] = ()
    depth: int = 1  # induction depth, or cover search depth
    covers: bool = False  # reach the groups' covers; their assertions are then lemmas
    is_embedded: bool = False  # verify the embedded module, with its clock as a free input

    @property
    def name(self) -> str:
        return f"{self.chip}-{self.title}"


_BUS_SIGNALS = tuple(f"u_memory.{name}" for name in ("start", "stop", "set_pointer", "write", "read", "data", "load"))
_DIMMING = ("burst", "quiet", "overlong", "u_lamp_clock.u_oscillator.formula_q")
# With its outputs free, a proof holds with the extra protection and without it.
_ANY_PROTECTION = tuple(
    f"g_channel*.u_channel.{name}"
    for name in ("drop", "shorten", "cut_duty", "reduced_duty", "sample_early", "ramp", "ramp_ceiling", "extend_burst")
)
_ANY_INPUT = (*_BUS_SIGNALS, *_DIMMING, *_ANY_PROTECTION)
_ANY_DRIVE = (*_ANY_INPUT, "g_channel*.u_channel.next_drive_d", "g_channel*.u_channel.duty")
_TIMING = ("clock", "early", "decision", "width")
_GATE_GROUPS = (*_TIMING, "product", "sums", "whole", "span", "pair", "gates", "idle")
_ANY_STEPS = ("/drive_changes", "/may_start", "/half_begins", "/step", "/shortest", "/boost_half", "/next_strikes")


def _create_gate_jobs(chip: Chip) -> list[Job]:
    return [
        Job(chip, "clock", ("clock",), (), _ANY_DRIVE, depth=2),
        Job(chip, "early", ("early",), ("clock",), _ANY_DRIVE),
        Job(chip, "decision", ("decision",), ("early",), (*_ANY_DRIVE, "u_lamp_clock.step_ends"), depth=10),
        Job(chip, "width", ("width",), ("clock", "early", "decision"), _ANY_DRIVE),
        Job(chip, "product", ("product",), (), _ANY_STEPS),
        Job(chip, "sums", ("sums",), (), _ANY_STEPS),
        Job(chip, "whole", ("whole",), ("product", "sums"), _ANY_STEPS),
        Job(chip, "span", ("span",), _TIMING, _ANY_DRIVE),
        Job(chip, "pair", ("pair",), ("clock", "span", "whole"), _ANY_DRIVE),
        Job(chip, "gates", ("gates",), ("clock", "span", "pair"), _ANY_DRIVE),
        Job(chip, "idle", ("idle",), (*_TIMING, "span", "pair", "gates"), _ANY_INPUT, depth=5),
        Job(chip, "gate-covers", _GATE_GROUPS, (), _DIMMING, depth=9, covers=True),
    ]


def _create_bus_jobs(chip: Chip) -> list[Job]:
    any_cycles = () if chip is Chip.DS3508 else ("cycle_start",)
    return [
        Job(chip, "symbols", ("symbols",), (), ("u_memory.loaded_o",), depth=20),
        Job(chip, "bus", ("bus",), (), any_cycles, depth=5),
        Job(chip, "bus-covers", ("symbols", "bus"), (), any_cycles, depth=20, covers=True),
    ]


def _create_release_jobs(chip: Chip) -> list[Job]:
    any_core = ("ga", "gb", "gate_oe", "rst_i")
    return [
        Job(chip, "release", ("release",), (), any_core, depth=4, is_embedded=True),
        Job(chip, "release-covers", ("release",), (), any_core, depth=16, covers=True, is_embedded=True),
    ]


JOBS = (
    *(job for chip in (Chip.DS3994, Chip.DS3984) for job in (*_create_gate_jobs(chip), *_create_release_jobs(chip))),
    *(job for chip in Chip for job in _create_bus_jobs(chip)),
)
