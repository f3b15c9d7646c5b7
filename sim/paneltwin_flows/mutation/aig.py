"""Clocked circuits as and-inverter graphs, in the AIGER format that Yosys writes and ABC reads.

A signal is a literal: twice its node's number, plus one if it is inverted. The literals 0 and 1 are the constants.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self


class Graph:
    """A circuit under construction, with constant folding and structural hashing. Its latches start at 0."""

    def __init__(self, inputs: int, latches: int) -> None:
        self.inputs = range(2, 2 + 2 * inputs, 2)
        self.latches = range(self.inputs.stop, self.inputs.stop + 2 * latches, 2)
        self._gates: dict[tuple[int, int], int] = {}

    def add_and(self, a: int, b: int) -> int:
        if a < b:
            a, b = b, a
        if b == 0 or a == b ^ 1:
            return 0
        if b in (1, a):
            return a
        return self._gates.setdefault((a, b), self.latches.stop + 2 * len(self._gates))

    def add_or(self, a: int, b: int) -> int:
        return self.add_and(a ^ 1, b ^ 1) ^ 1

    def add_mux(self, condition: int, if_true: int, if_false: int) -> int:
        return self.add_or(self.add_and(condition, if_true), self.add_and(condition ^ 1, if_false))

    def add_xor(self, a: int, b: int) -> int:
        return self.add_mux(a, b ^ 1, b)

    def _compute_cone(self, next_state: Sequence[int], outputs: Sequence[int]) -> dict[int, Sequence[int]]:
        """Return the cone of influence of `outputs`: each latch and gate, mapped to its input literals."""
        sources = [*((literal,) for literal in next_state), *self._gates]
        cone: dict[int, Sequence[int]] = {}
        pending = list(outputs)
        while pending:
            node = pending.pop() & ~1
            if node >= self.latches.start and node not in cone:
                cone[node] = sources[(node - self.latches.start) // 2]
                pending += cone[node]
        return dict(sorted(cone.items()))

    def write(self, path: Path, next_state: Sequence[int], outputs: Sequence[int]) -> None:
        """Write binary AIGER to `path`. It encodes a gate as two literal differences, seven bits per byte."""
        cone = self._compute_cone(next_state, outputs)
        new_literals = {node: self.latches.start + 2 * index for index, node in enumerate(cone)}

        def renumber_literal(literal: int) -> int:
            return new_literals.get(literal & ~1, literal & ~1) | literal & 1

        latches = [cone.pop(node)[0] for node in self.latches if node in cone]
        header = (
            f"aig {len(self.inputs) + len(new_literals)} {len(self.inputs)} {len(latches)} {len(outputs)} {len(cone)}"
        )
        data = bytearray(
            "".join(f"{line}\n" for line in (header, *map(renumber_literal, [*latches, *outputs]))), "ascii"
        )
        for gate, sources in cone.items():
            a, b = map(renumber_literal, sources)
            for difference in new_literals[gate] - a, a - b:
                while difference > 0x7F:
                    data.append(difference & 0x7F | 0x80)
                    difference >>= 7
                data.append(difference)
        path.write_bytes(data)


@dataclass(frozen=True)
class Circuit:
    """A parsed AIGER circuit. Its nodes are numbered in the order inputs, latches, gates."""

    inputs: list[str]  # names, such as rst_i or ovd_i[2]
    next_state: list[int]
    outputs: list[int]
    gates: list[tuple[int, int]]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Parse `path`, the output of Yosys's `write_aiger -ascii -symbols`."""
        header, *lines = (line.split() for line in path.read_text("utf-8").splitlines())
        sections = []
        for count in map(int, header[2:6]):
            sections.append([[int(word) for word in line] for line in lines[:count]])
            del lines[:count]
        inputs, latches, outputs, gates = sections
        names = {line[0]: line[1] for line in lines if len(line) > 1}
        return cls(
            [names[f"i{index}"] for index in range(len(inputs))],
            [latch[1] for latch in latches],
            [output for (output,) in outputs],
            [(a, b) for _, a, b in gates],
        )

    def add_clock_cycle(self, graph: Graph, inputs: Sequence[int], state: Sequence[int]) -> tuple[list[int], list[int]]:
        """Copy the logic into `graph` for `inputs` and `state`, and return the next state and the outputs."""
        literals = [entry for literal in (0, *inputs, *state) for entry in (literal, literal ^ 1)]
        for a, b in self.gates:
            left_literal = literals[a]
            gate = left_literal and graph.add_and(left_literal, literals[b])
            literals += gate, gate ^ 1
        return [literals[entry] for entry in self.next_state], [literals[entry] for entry in self.outputs]
