"""Proves with ABC that a mutant's ports can never differ from the original core's.

The miter contains both cores. They start from the same arbitrary state, are reset, and get the same arbitrary inputs.
Two full copies are intractable for ABC, so the mutant shares the original's flip-flops, except a duplicated subset. The
miter also asserts that both cores would load the same value into every shared flip-flop, which by induction makes the
sharing exact. A poor choice of subset can therefore leave a proof open, but cannot produce a false one.
"""

import math
import os
import re
import resource
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence, Set
from functools import cache, reduce
from pathlib import Path

from paneltwin_flows.mutation.aig import Circuit, Graph
from paneltwin_flows.mutation.campaign import ProofStatus
from paneltwin_tb.runner import tools

# The ports are compared from the end of either reset.
_RESET_CLOCKS = 4  # with rst_i high
_LOW_SUPPLY_CLOCKS = _RESET_CLOCKS + 2  # with vcc_ok_i low, which passes a synchronizer


def find_abc() -> str:
    return tools.require_program("berkeley-abc", "berkeley-abc")


def _get_cpu_seconds() -> float:
    return sum(os.times()[:4])


class _Miter:
    def __init__(self, core: Circuit, number: int) -> None:
        self._core, self._number = core, number
        latch_count = len(core.next_state)
        graph = self._graph = Graph((_LOW_SUPPLY_CLOCKS + 1) * len(core.inputs) + latch_count + 1, 2 * latch_count + 1)
        self._running, self._original_state, self._mutant_state = (
            graph.latches[0],
            graph.latches[1::2],
            graph.latches[2::2],
        )
        free_inputs = iter(graph.inputs)
        self._pins, *self._reset_pins = (
            {name: next(free_inputs) for name in core.inputs} for _ in range(_LOW_SUPPLY_CLOCKS + 1)
        )
        self._by_rst, *self._arbitrary_state = free_inputs
        self._original_start, self._mutant_start = self._compute_reset_states()
        self._original_next, self._original_ports = self._add_clock_cycle(0, self._pins, self._original_state)

    def _add_clock_cycle(self, number: int, pins: dict[str, int], state: Sequence[int]) -> tuple[list[int], list[int]]:
        selector = {name: number >> int(name[7:-1]) & 1 for name in pins if name.startswith("mutant[")}
        return self._core.add_clock_cycle(self._graph, list((pins | selector).values()), state)

    def _apply_reset(self, held_pins: dict[str, int], clocks: int) -> tuple[list[int], list[int]]:
        """Return the states of the original and the mutant after `clocks` with `held_pins` applied.

        A flip-flop that the original's reset does not set to a constant has the same value in the mutant.
        """
        original = mutant = self._arbitrary_state
        for pins in self._reset_pins[-clocks:]:
            original, mutant = (
                self._add_clock_cycle(0, pins | held_pins, original)[0],
                self._add_clock_cycle(self._number, pins | held_pins, mutant)[0],
            )
        return original, [
            mutant_bit if original_bit in (0, 1) else original_bit
            for original_bit, mutant_bit in zip(original, mutant, strict=True)
        ]

    def _compute_reset_states(self) -> Iterator[list[int]]:
        """Yield the original's reset state, then the mutant's. The entire reset takes the miter's first clock."""
        by_rst, by_vcc = (
            self._apply_reset({"rst_i": 1}, _RESET_CLOCKS),
            self._apply_reset({"vcc_ok_i": 0}, _LOW_SUPPLY_CLOCKS),
        )
        for states in zip(by_rst, by_vcc, strict=True):
            yield [self._graph.add_mux(self._by_rst, *pair) for pair in zip(*states, strict=True)]

    def write(self, path: Path, duplicated: Set[int], local: bool) -> list[int]:
        """Write the miter to `path`, with separate mutant flip-flops at the indices in `duplicated`.

        Output 0 flags a port mismatch. Each later output flags a mismatch of a shared flip-flop; return their indices.
        If `local`, the flip-flops whose logic is the same in both cores are unconstrained in every clock.
        """
        graph, running = self._graph, self._running
        state = [
            self._mutant_state[index] if index in duplicated else shared
            for index, shared in enumerate(self._original_state)
        ]
        original, original_ports = self._original_next, self._original_ports
        mutant, mutant_ports = self._add_clock_cycle(self._number, self._pins, state)
        outputs = [
            graph.add_and(running, reduce(graph.add_or, map(graph.add_xor, original_ports, mutant_ports, strict=True)))
        ]
        next_state, asserted_indices = [1], []
        for index, arbitrary_bit in enumerate(self._arbitrary_state):
            original_bit = graph.add_mux(running, original[index], self._original_start[index])
            mutant_bit = graph.add_mux(running, mutant[index], self._mutant_start[index])
            if index not in duplicated and original_bit != mutant_bit:
                asserted_indices.append(index)
                outputs.append(graph.add_xor(original_bit, mutant_bit))
            is_free = local and index not in duplicated and original[index] == mutant[index]
            next_state += graph.add_mux(running, arbitrary_bit, original_bit) if is_free else original_bit, mutant_bit
        graph.write(path, next_state, outputs)
        return asserted_indices


def _run_pdr(path: Path, seconds: float) -> str:
    """Return the output of ABC's `pdr` for `path`, or an empty string on a timeout after `seconds` of CPU."""
    limit = max(1, math.ceil(seconds))
    command = [find_abc(), "-s", "-c", f"read_aiger {path.name}; scleanup; pdr -nc"]
    result = subprocess.run(
        command, cwd=path.parent, capture_output=True, text=True, stdin=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
    )  # fmt: skip
    if result.returncode in (-signal.SIGKILL, -signal.SIGXCPU):
        return ""
    if not re.search("Property proved|was asserted", result.stdout):
        raise tools.ToolError(f"ABC gave no verdict on a miter:\n{result.stdout}{result.stderr}")
    return result.stdout


def _search_proof(miter: _Miter, path: Path, local: bool, seconds: float) -> ProofStatus:
    """Retry the proof for up to `seconds`, each time duplicating the flip-flop that ABC has shown to differ."""
    deadline = _get_cpu_seconds() + seconds
    duplicated: set[int] = set()
    while _get_cpu_seconds() < deadline:
        asserted_indices = miter.write(path, duplicated, local)
        log = _run_pdr(path, deadline - _get_cpu_seconds())
        if "Property proved" in log:
            return ProofStatus.EQUIVALENT
        if not (match := re.search(r"Output (\d+) of miter .* was asserted", log)):
            break
        if match[1] == "0":
            return ProofStatus.OPEN if local else ProofStatus.DIFFERENT
        duplicated.add(asserted_indices[int(match[1]) - 1])
    return ProofStatus.OPEN


@cache
def _read_circuit(path: Path) -> Circuit:
    return Circuit.read(path)


def prove_equivalence(core: Path, number: int, seconds: float) -> ProofStatus:
    """Check mutant `number` in `core`, an AIGER file from `sample_mutants`. Time out after about `seconds` of CPU."""
    deadline = _get_cpu_seconds() + seconds
    miter = _Miter(_read_circuit(core), number)
    with tempfile.TemporaryDirectory() as temp_directory:
        path = Path(temp_directory, "miter.aig")
        proof = _search_proof(miter, path, True, seconds / 3)
        return _search_proof(miter, path, False, deadline - _get_cpu_seconds()) if proof is ProofStatus.OPEN else proof
