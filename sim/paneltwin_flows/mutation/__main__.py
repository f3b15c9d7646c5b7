"""`python -m paneltwin_flows.mutation` injects random faults into the cores and counts those that tests detect."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from paneltwin_flows.mutation import miter, netlists
from paneltwin_flows.mutation.bench_tests import BenchTests
from paneltwin_flows.mutation.campaign import (
    Campaign,
    CampaignError,
    ProofStatus,
    Trial,
    compute_rtl_digest,
    read_hints,
)
from paneltwin_flows.mutation.mutant_runner import MutantRunner
from paneltwin_flows.mutation.score import Score
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import ROOT, RTL, get_rtl_sources
from paneltwin_tb.runner.tools import ToolError

_TESTS = ROOT / "tb" / "tests"
_SUITE = [_TESTS / directory for directory in ("ccfl", "board", "bus", "stimulus", "cores")]
_ROUND_BUDGETS = (0.5, 3.0, 12.0)  # CPU seconds; the short rounds supply the statistics that order the tests
_QUICK_PROOF_LIMIT = 3.0  # CPU seconds; removes most equivalent mutants before the long rounds
_PUBLISHED_RESULTS = ROOT / "tb" / "mutation_results.json"
_PUBLISHED_SEED = 24


def _parse_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m paneltwin_flows.mutation", description=__doc__)
    add_argument = parser.add_argument
    add_argument("--seed", type=int, default=_PUBLISHED_SEED, help="of the sample (default: the published one)")
    add_argument("--count", type=int, default=300, help="mutants in the sample")
    add_argument("--chip", type=Chip, choices=list(Chip), action="append", help="mutate only this core")
    add_argument("--only", type=int, nargs="+", metavar="N", help="try only these mutants")
    add_argument(
        "--match", nargs="+", default=[""], metavar="TEXT", help="try only the tests with one of these in their names"
    )
    add_argument(
        "--budget", type=float, default=math.inf, help="CPU seconds for a mutant's native tests (default: no limit)"
    )
    add_argument(
        "--proof-limit", type=float, default=20, help="seconds of CPU for each survivor's proof; 0 for no proofs"
    )
    add_argument("--workers", type=int, default=os.cpu_count() or 1)
    add_argument("--tests", nargs="+", help="what pytest is to collect, in place of the benches and the default tests")
    add_argument("--rtl", type=Path, default=RTL, help="directory with another copy of the cores")
    add_argument(
        "--hints",
        type=Path,
        default=_PUBLISHED_RESULTS,
        help="an earlier results.json, which only sets the order of the tests",
    )
    add_argument("--out", type=Path, help="working directory, also used to resume (default: out/mutation/SEED)")
    options = parser.parse_args(arguments)
    if not 1 <= options.count <= 10_000 or options.workers < 1 or options.seed < 1:
        parser.error("give a --count of 1 to 10000, and a --seed and --workers of at least 1")
    if not (options.budget >= 0 and 0 <= options.proof_limit <= 86_400):
        parser.error("give a --budget of at least 0, and a --proof-limit of 0 to 86400 seconds")
    if not get_rtl_sources(options.rtl):
        parser.error(f"{options.rtl} holds no Verilog. Give a directory with common/, ccfl/ and gamma/")
    options.out = (options.out or Path("out/mutation") / str(options.seed)).resolve()
    return options


def _load_or_create_campaign(options: argparse.Namespace, state_path: Path) -> Campaign:
    expected = (options.seed, options.count, compute_rtl_digest(options.rtl))
    chips = sorted(set(options.chip or Chip), key=list(Chip).index)
    if not state_path.exists():
        mutants = netlists.sample_mutants(options.seed, options.count, options.rtl, options.out, chips)
        Campaign(*expected, [Trial(mutant) for mutant in mutants]).save(state_path)
    campaign = Campaign.load(state_path)
    sampled_chips = {trial.mutant.chip for trial in campaign.trials}
    if (campaign.seed, campaign.count, campaign.rtl) != expected or sampled_chips != set(chips):
        raise CampaignError(f"{options.out} holds a run of another sample or other RTL. Delete it, or give --out.")
    return campaign


def _prove_survivors(
    options: argparse.Namespace, trials: Sequence[Trial], save: Callable[[], None], limit: float
) -> None:
    """Attempt an equivalence proof for each survivor in `trials` whose previous limit was below `limit`."""
    trials = [
        trial for trial in trials if not trial.killer and trial.proof == ProofStatus.OPEN and trial.proof_limit < limit
    ]
    if not trials:
        return
    cores = [netlists.get_aiger_path(options.out, trial.mutant.chip) for trial in trials]
    with ProcessPoolExecutor(options.workers) as pool:
        proofs = pool.map(
            partial(miter.prove_equivalence, seconds=limit), cores, [trial.mutant.number for trial in trials]
        )
        for trial, proof in zip(trials, proofs, strict=True):
            trial.proof, trial.proof_limit = proof, limit
            save()
    proved_count = sum(trial.proof == ProofStatus.EQUIVALENT for trial in trials)
    print(f"{proved_count} of {len(trials)} survivors are proved equivalent within {limit:g} s.", flush=True)


def _run_campaign(options: argparse.Namespace) -> Score:
    if options.proof_limit:
        miter.find_abc()
    state_path, cores = options.out / "campaign.json", options.out / "rtl"
    campaign = _load_or_create_campaign(options, state_path)
    campaign.hints = read_hints(options.hints)
    selected_trials = [trial for trial in campaign.trials if not options.only or trial.mutant.number in options.only]
    if options.only and len(selected_trials) != len(set(options.only)):
        raise CampaignError(f"--only: the mutants are numbered 1 to {len(campaign.trials)}.")
    save = partial(campaign.save, state_path)

    def prove_after_round(budget: float) -> None:
        if budget >= _ROUND_BUDGETS[1]:
            _prove_survivors(options, selected_trials, save, min(max(_QUICK_PROOF_LIMIT, budget), options.proof_limit))

    if options.budget > 0:
        for chip in [] if options.tests else Chip:
            BenchTests(chip, campaign, cores, options.match).run(selected_trials, options.workers, save)
        budgets = [*(seconds for seconds in _ROUND_BUDGETS if seconds < options.budget), options.budget]
        runner = MutantRunner(
            campaign, cores, save, selected_trials, options.match, budgets, options.workers, prove_after_round
        )
        quiet_options = ["-qq", "--tb=line", "--capture=sys", "--no-summary", "-p", "no:cacheprovider"]
        quiet_options += ["-W", "ignore::pytest.PytestAssertRewriteWarning"]  # this program imports the suite's plugins
        selection = [*map(str, options.tests or _SUITE), "-m", "signoff or not signoff", "--sim=native"]
        status = pytest.main([*selection, f"--rtl={cores}", *quiet_options], [runner])
        if runner.error:
            raise runner.error
        if status:
            raise CampaignError("pytest stopped early. The same command resumes the run.")
    _prove_survivors(options, selected_trials, save, options.proof_limit)
    score = Score(campaign)
    (options.out / "results.json").write_text(json.dumps(score.build_report(), indent=1) + "\n", "utf-8")
    return score


def main(arguments: list[str] | None = None) -> int:
    options = _parse_options(arguments)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        with FileLock(options.out / "lock", timeout=0):
            score = _run_campaign(options)
    except Timeout:
        print(f"another run is using {options.out}. Wait for it, or give --out.", file=sys.stderr)
        return 2
    except (CampaignError, ToolError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{score}\nResults: {options.out / 'results.json'}")
    return int(not score.passed)


if __name__ == "__main__":
    raise SystemExit(main())
