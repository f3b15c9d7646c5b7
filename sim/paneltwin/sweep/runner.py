"""Runs a sweep from the command line: progress, Ctrl-C and the output directory."""

import shlex
import signal
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from filelock import Timeout

from paneltwin.drafts import Draft, acquire_lock, attach_filename, recover_drafts
from paneltwin.errors import InputError
from paneltwin.outputs import console
from paneltwin.outputs.directory import prepare_directory
from paneltwin.outputs.progress import create_bar
from paneltwin.results.options import format_path
from paneltwin.sweep import page, storage_planning, store, workers
from paneltwin.sweep.csv_writer import write_rows
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.plots import describe_run
from paneltwin.sweep.storage_planning import CSV, PAGE, WORST, StoragePlan
from paneltwin.sweep.store import Store
from paneltwin.sweep.tally import Tally

_STATUS = {"passed": 0, "failed": 1, "interrupted": 128 + signal.SIGINT}


@dataclass(frozen=True)
class SweepOptions:
    out: Path
    command: str
    jobs: int
    shard: tuple[int, int]  # which one, from 1, of how many
    merge: Sequence[Path]
    restart: bool


def _run_missing(plan: Plan, run_store: Store, options: SweepOptions, draft: Draft) -> None:
    """Execute the runs that `run_store` lacks. A directory's first CSV is visible while it is written."""
    runs = range(options.shard[0], plan.size + 1, options.shard[1])
    done_count = sum(run in run_store for run in runs)
    if done_count:
        console.announce(f"Resuming: {done_count:,} of {len(runs):,} runs are done.")
    failed_count = sum(outcome.verdict != "passed" for outcome in run_store)
    missing = (run for run in runs if run not in run_store)
    write_rows(draft.path / CSV, plan, run_store)
    draft.show(CSV)
    with (
        create_bar(len(runs), "{n:,} of {total:,} runs", done_count) as bar,
        closing(workers.run_boards(plan, missing, options.jobs, console.announce)) as outcomes,
    ):
        for outcome in outcomes:
            run_store.add(outcome)
            write_rows(draft.path / CSV, plan, [outcome], append=True)
            failed_count += outcome.verdict != "passed"
            bar.set_postfix_str(f"{failed_count:,} failed", refresh=False)
            bar.update()


def _build_notes(tally: Tally, options: SweepOptions, storage_plan: StoragePlan, interrupted: bool) -> list[str]:
    plan, notes = tally.plan, []
    if storage_plan.outdated:
        notes.append(
            "An earlier paneltwin made these runs, with other HDL and the resistor lamp as its default. "
            "Without --merge they are run again."
        )
    if tally.run_count < plan.size:
        rest = "The same command resumes it." if interrupted else "This is shard {}/{}.".format(*options.shard)
        notes.append(f"The sweep has {plan.size:,} runs, and {tally.run_count:,} are here. {rest}")
    if count := tally.verdicts["mismatch"]:
        notes.append(f"In {count:,} runs the RTL left the reference model.")
    if count := tally.verdicts["invalid"]:
        notes.append(f"{count:,} runs have values that no board can have; the CSV's last column says why.")
    return notes


def _write_outputs(tally: Tally, run_store: Store, path: Path, verdict: str, notes: list[str], command: str) -> None:
    write_rows(path / CSV, tally.plan, run_store)
    page.write_sweep_page(path / PAGE, tally, verdict, notes, command)
    if tally.worst:
        with attach_filename(path / WORST):
            (path / WORST).write_text(page.format_worst_scenario(tally.plan, tally.worst), "utf-8")


def _print_result(tally: Tally, out: Path, verdict: str, notes: list[str]) -> None:
    plan = tally.plan
    for note in notes:
        print(f"note: {note}")
    for kind, count in tally.hazards.most_common():
        print(f"hazard: {kind} on {count:,} of the boards")
    if worst := tally.worst:
        margin = "" if worst.margin is None else f", margin {worst.margin:.1f} %"
        print(f"worst: {describe_run(worst, plan)}{margin}" + f"\n  {worst.reason}" * bool(worst.reason))
        if worst.verdict != "passed" or not tally.verdicts["invalid"]:  # else it would not show the failure
            arguments = shlex.join([format_path(out / WORST), *plan.cores.cli_arguments])
            print(f"rerun: paneltwin run {arguments} --sim native")
    print(f"\n{verdict.upper()}: {tally.pass_summary}\noutputs are in {out}")


def execute(plan: Plan, options: SweepOptions) -> int:
    """Execute the missing runs of `plan`, write the outputs, and return the exit status.

    Earlier outputs are unchanged until the new ones are complete.
    """
    out = options.out
    if options.shard[0] > plan.size:
        raise InputError(f"--shard: the sweep has {plan.size:,} runs, so this shard has none. Use fewer shards.")
    for directory in (out, *options.merge):
        recover_drafts(directory)
    storage_planning.check_output_directory(plan, out)
    shards, plan = storage_planning.read_shards(options.merge, plan)
    prepare_directory(out)
    with ExitStack() as stack:
        try:
            stack.callback(acquire_lock(out / ".sweep.lock").release)
        except Timeout:
            raise InputError(f"{out}: another sweep is running there. Give each its own directory.") from None
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        storage_plan = storage_planning.plan_storage(plan, out, shards, options.restart)
        superseded = [store.FILE, f"{store.FILE}-journal"] * (storage_plan.file != store.FILE)
        draft = stack.enter_context(Draft(out, [CSV, PAGE, WORST, *superseded]))
        with store.open_store(out, storage_plan.fingerprint, options.restart, storage_plan.file) as run_store:
            for other in storage_plan.imported:
                run_store.import_runs(other)
            interrupted = False
            try:
                _run_missing(plan, run_store, options, draft)
                run_store.mark(finished=True)
            except KeyboardInterrupt:
                interrupted = True
            tally = Tally(plan)
            tally.add_outcomes(run_store)
            has_passed = tally.verdicts["passed"] == tally.run_count
            verdict = "interrupted" if interrupted else "passed" if has_passed else "failed"
            notes = _build_notes(tally, options, storage_plan, interrupted)
            _write_outputs(tally, run_store, draft.path, verdict, notes, options.command)
        draft.commit(storage_plan.archive_directory, (storage_plan.file, store.FILE) if superseded else None)
    if archive := storage_plan.archive_directory:
        notes.append(
            f"The directory's earlier sweep, of another scenario, other options or other code, is now in {archive}."
        )
    _print_result(tally, out, verdict, notes)
    return _STATUS[verdict]
