"""Plans, before any file is modified, how to handle the existing runs in a sweep's directory and its shards."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, filterfalse
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin.results.options import Cores
from paneltwin.sweep import store
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.store import StoredSweep

CSV, PAGE, WORST = "sweep.csv", "sweep.html", "worst.toml"
#: Receives the runs while `store.FILE` still holds a finished sweep.
NEXT = "sweep.next.db"
#: Used instead of `NEXT` while that holds another, unfinished sweep.
_REPEAT = "sweep.repeat.db"


@dataclass(frozen=True)
class StoragePlan:
    file: str  # the database that receives the runs
    fingerprint: str
    imported: list[StoredSweep]  # databases whose runs are imported
    archive_directory: Path | None  # destination of a different, finished sweep in the directory
    outdated: bool  # the runs are from an earlier release


def check_output_directory(plan: Plan, output_directory: Path) -> None:
    if Path(plan.source).resolve() == (output_directory / WORST).resolve():
        raise InputError(f"{plan.source}: the sweep would replace its own scenario. Give --out another directory.")
    for name in (CSV, PAGE, WORST):
        if (output_directory / name).exists() and not (output_directory / store.FILE).exists():
            raise InputError(
                f"{output_directory / name} exists without {store.FILE}. Move it, or give --out another directory."
            )


def _has_same_boards(stored: StoredSweep, plan: Plan) -> bool:
    """Compare `stored` with `plan` by run values and worst-case scenario, since a fingerprint changes with the HDL."""
    worst = None
    try:
        for outcome in stored:
            if outcome.run > plan.size or (outcome.label and plan.create_case(outcome.run).values != outcome.values):
                return False
            if outcome.verdict != "invalid" and (worst is None or outcome.severity > worst.severity):
                worst = outcome
        scenario = tomllib.loads(stored.path.with_name(WORST).read_text("utf-8"))
    except InputError, OSError, ValueError:
        return False
    if worst is None:
        return False
    expected = plan.build_document(worst.values)
    if stored.format < store.CCFL_DEFAULT_FORMAT and isinstance(board := scenario.setdefault("board", {}), dict):
        board.setdefault("lamp_model", "resistor")
    return scenario == expected


def read_shards(directories: Sequence[Path], plan: Plan) -> tuple[list[StoredSweep], Plan]:
    """Return the shards in `directories`, and `plan` with the default lamp of the release that wrote them.

    An earlier release's sweep must be complete, because its missing runs cannot be simulated with the same HDL.
    """
    shards = [store.inspect_store(directory / store.FILE) for directory in directories]
    if shards and all(shard.format < store.CCFL_DEFAULT_FORMAT for shard in shards):
        with suppress(InputError):  # the scenario has ccfl lamp keys, so the check below rejects the shards
            plan = plan.default_to_resistor_lamp()
        # Those formats lack this measurement, so their CSV gets no column for it.
        plan.measurement_types = {
            name: kind for name, kind in plan.measurement_types.items() if not name.startswith("protection_cycles")
        }
    fingerprint = plan.fingerprint
    if other := next((shard for shard in shards if shard.fingerprint != fingerprint), None):
        directory = other.path.parent
        is_one_release = all(shard.fingerprint == other.fingerprint and shard.format < store.FORMAT for shard in shards)
        has_cores = other.format > 0 or plan.cores == Cores()  # format 0 predates --rtl and --plain
        if not is_one_release or not has_cores or not all(_has_same_boards(shard, plan) for shard in shards):
            raise InputError(f"{directory}: this is another sweep. Merge with the shards' scenario, options and HDL.")
        if missing_count := plan.size - len({outcome.run for shard in shards for outcome in shard}):
            raise InputError(
                f"{directory}: an earlier paneltwin made these runs with other HDL, and {missing_count:,} are missing. "
                "Merge all the shards, or run the sweep again."
            )
    return shards, plan


def plan_storage(plan: Plan, output_directory: Path, shards: list[StoredSweep], restart: bool) -> StoragePlan:
    fingerprint = shards[0].fingerprint if shards and shards[0].fingerprint else plan.fingerprint
    outdated = fingerprint != plan.fingerprint
    if not (output_directory / store.FILE).exists():
        return StoragePlan(store.FILE, fingerprint, shards, None, outdated)
    if restart:
        return StoragePlan(NEXT, fingerprint, shards, None, outdated)
    existing = store.inspect_store(output_directory / store.FILE)
    other_shards = [shard for shard in shards if not shard.path.samefile(existing.path)]
    if not existing.finished and not (output_directory / NEXT).exists():
        return StoragePlan(store.FILE, fingerprint, other_shards, None, outdated)
    if existing.fingerprint == fingerprint:
        next_path = output_directory / NEXT
        is_next_in_use = next_path.exists() and store.inspect_store(next_path).fingerprint not in (None, fingerprint)
        return StoragePlan(_REPEAT if is_next_in_use else NEXT, fingerprint, [existing, *other_shards], None, outdated)
    archives = (output_directory / f"earlier-{n}" for n in count(1))
    return StoragePlan(NEXT, fingerprint, other_shards, next(filterfalse(Path.exists, archives)), outdated)
