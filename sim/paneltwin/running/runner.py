"""Runs a board from the command line: progress, Ctrl-C and the output directory."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from paneltwin.drafts import Draft, attach_filename
from paneltwin.eeprom import start as eeprom_start
from paneltwin.eeprom.file import EepromFile
from paneltwin.eeprom.persistence import InMemoryEeprom
from paneltwin.inputs.values import format_quantity
from paneltwin.outputs import console, directory, summary
from paneltwin.outputs.progress import RunProgress
from paneltwin.outputs.report.recorder import Recorder
from paneltwin.panel import Panel
from paneltwin.results.options import RunOptions
from paneltwin.results.result import Result
from paneltwin.running.player import Player, play_and_close
from paneltwin.scenario.file import Scenario
from paneltwin.spice.scope import Scope
from paneltwin.spice.wiring import Wiring
from paneltwin_tb.runner import tools
from paneltwin_tb.waves.writer import SIGNALS_FILE, WaveWriter


def _describe_trace_window(start: float, end: float, seconds: float) -> Iterator[str]:
    """Yield a note if the window from `start` to `end` covers less than the run's `seconds`."""
    if start >= seconds:
        yield f"No internal signals were traced: the run ended at {format_quantity(seconds, 's')}, before --waves-from."
    elif start or end < seconds:
        window = f"from {format_quantity(start, 's')} to {format_quantity(min(end, seconds), 's')}"
        yield f"Internal signals were traced {window}. --waves-from moves that."


def _add_markers(waves: WaveWriter, result: Result) -> None:
    for time, name in result.steps:
        waves.mark(time, name)
    for check in [check for check in result.checks if not check.passed][:1]:
        waves.mark(check.time, f"FAILED {check.name}", failure=True)


@contextmanager
def _open_wave_writer(draft: Draft, result: Result) -> Iterator[WaveWriter]:
    options, internals = result.options, draft.scratch / "internals.vcd"
    window = options.window if options.waves == "rtl" else None
    trace = options.trace_name
    dump_path = None if options.waves == "pins" else internals
    waves = WaveWriter(draft.path, result.hardware, dump_path, window, options.cores.rtl)
    if not window:
        draft.show(trace)
    try:
        yield waves
        _add_markers(waves, result)
        with attach_filename(draft.path / trace):
            waves.close()
    except BaseException as error:
        internals.unlink(missing_ok=True)  # so that no time goes into merging it
        with suppress(OSError, ValueError):
            waves.close()
        if isinstance(error, OSError) and Path(error.filename or "").name in (internals.name, SIGNALS_FILE):
            error.filename = str(draft.path / trace)  # of which these are the parts
        raise
    if (view := draft.path / directory.VIEW).exists():  # it names files by their full paths
        prefix = f"{draft.directory.resolve()}{os.sep}"
        if set(prefix) & set('\n\r"'):  # The format cannot quote these, so the names become relative.
            prefix = ""
        with attach_filename(view):
            view.write_bytes(view.read_bytes().replace(os.fsencode(f"{draft.path}{os.sep}"), os.fsencode(prefix)))


def _load_eeprom(file: EepromFile | None, result: Result) -> InMemoryEeprom | None:
    options, chips = result.options, result.hardware.chips
    if file is None and not options.eeprom_start:
        return None
    stored = file.stored if file else eeprom_start.parse_start_options(options.eeprom_start, chips)
    result.eeprom_start = eeprom_start.format_start_options(stored or eeprom_start.parse_start_options((), chips))
    return InMemoryEeprom(stored, file.path if file else eeprom_start.OPTION)


def execute(
    command: list[str],
    scenario: Scenario,
    options: RunOptions,
    player: Player,
    seconds: float | None = None,
    wiring: Wiring | None = None,
) -> Result:
    """Power up the board of `scenario`, run `player` for about `seconds`, and write the outputs.

    The caller must hold `claim_directory`. On an error, the output files and the EEPROM file are unchanged.
    """
    hardware, out = scenario.board.hardware, options.out
    result = Result(command, options, hardware, notes=wiring.notes if wiring else [])
    recorder = Recorder(hardware)
    sinks = [result.add, player.observe, *([recorder.add] if out else [])]
    trace = bool(out) and options.waves in ("all", "rtl")
    if options.waves == "rtl":
        tools.require_program("vcd2fst", "gtkwave")

    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        trace_name = None if options.waves == "none" else options.trace_name
        draft = stack.enter_context(directory.create_draft(out, trace_name)) if out else None
        file = stack.enter_context(EepromFile(options.eeprom, hardware.chips)) if options.eeprom else None
        eeprom = _load_eeprom(file, result)
        with ExitStack() as running:
            progress = RunProgress(hardware.timing.clk_hz, seconds or sum(step.max_duration for step in scenario.steps))
            running.callback(progress.close)
            waves = running.enter_context(_open_wave_writer(draft, result)) if draft and trace_name else None
            scope = Scope(wiring.probes if wiring and out else (), waves)
            panel = Panel(
                scenario, sim=options.sim, eeprom_file=eeprom, seed=options.seed,
                observers=[*sinks, progress.add, *([waves.add] if waves else [])], announce=console.announce,
                trace="rtl" if options.waves == "rtl" else trace, trace_from=options.waves_from,
                trace_to=options.window[1], spice=wiring, on_traces=scope.add,
                rtl=options.cores.rtl, plain=options.cores.plain,
                folder=draft.scratch if draft and trace else None,  # the system's temporary directory is often tmpfs
            )  # fmt: skip
            running.callback(panel.abandon)
            panel.closing_observers += [waves.buffer_changes] if waves else []
            try:
                play_and_close(panel, player, result)
            except KeyboardInterrupt:
                result.interrupted = True
        result.mismatches, result.compared, result.warnings = panel.mismatches, panel.compared, panel.warnings
        if trace:
            result.notes += _describe_trace_window(*options.window, result.seconds)

        if draft:
            from paneltwin.outputs.report import page  # slow to import

            summary.write_summary(draft.path / directory.SUMMARY, result)
            page.write_report(draft.path / directory.REPORT, result, recorder, scope.build_plots())
            directory.write_manifest(draft)
            stack.enter_context(draft.commit_with_rollback())
        if file and eeprom and eeprom.stored:
            file.save(eeprom.stored)
    return result
