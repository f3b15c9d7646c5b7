"""Computes the mutation score of a campaign."""

from collections import Counter
from typing import Any

from paneltwin_flows.mutation.campaign import BENCH_PREFIX, Campaign, ProofStatus, Trial

MIN_SCORE = 0.98


def _get_status(trial: Trial) -> str:
    return "caught" if trial.killer else "missed" if trial.is_alive else "equivalent"


class Score:
    """A mutation score. Only a proof excludes a survivor from the count."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self.counts = Counter(map(_get_status, campaign.trials))
        caught = [trial for trial in campaign.trials if trial.killer]
        self.bench_count = sum(trial.killer.startswith(BENCH_PREFIX) for trial in caught)
        self.disproved = [trial for trial in caught if trial.proof == ProofStatus.EQUIVALENT]
        self.fraction = len(caught) / max(1, self.counts.total() - self.counts["equivalent"])
        self.passed = self.fraction >= MIN_SCORE and not self.disproved

    def _format_trial(self, trial: Trial) -> str:
        line = f"{trial.mutant.number:4} {_get_status(trial):10} {trial.mutant}"
        remaining_count = len(self._campaign.get_remaining_tests(trial))
        return f"{line}; {remaining_count} tests not tried" if remaining_count else line

    def __str__(self) -> str:
        lines = [self._format_trial(trial) for trial in self._campaign.trials if not trial.killer]
        lines += [f"{trial.mutant.number:4} is not equivalent: {trial.killer} catches it" for trial in self.disproved]
        counts = ", ".join(f"{count} {status}" for status, count in self.counts.most_common())
        lines.append(f"Seed {self._campaign.seed}, {self.counts.total()} mutants: {counts}.")
        lines.append(f"The cocotb benches alone catch {self.bench_count}.")
        lines.append(f"Caught: {self.fraction:.1%} of those not proved equivalent. The goal is {MIN_SCORE:.0%}.")
        return "\n".join(lines)

    def build_report(self) -> dict[str, Any]:
        campaign = self._campaign
        return {
            "seed": campaign.seed,
            "rtl": campaign.rtl,
            "tests": sum(bool(test.chips) for test in campaign.tests.values()),
            "counts": dict(self.counts),
            "caught_by_benches": self.bench_count,
            "score": round(self.fraction, 4),
            "mutants": [self._build_row(trial) for trial in campaign.trials],
        }

    def _build_row(self, trial: Trial) -> dict[str, Any]:
        row = {"number": trial.mutant.number, "mutant": str(trial.mutant), "status": _get_status(trial)}
        if trial.killer:
            return row | {"test": trial.killer, "evidence": trial.evidence}
        row |= {"proof": trial.proof, "proof_limit": trial.proof_limit, "test_seconds": round(trial.seconds, 1)}
        return row | {"tests_passed": len(trial.passed), "tests_left": len(self._campaign.get_remaining_tests(trial))}
