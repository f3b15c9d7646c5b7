"""For the native engine: rewrites Verilator's code for a clock edge, so that only the active statements run.

Most of a design is idle in most clocks: the bus is inactive, and a channel updates once per lamp cycle. A statement
whose variables are unchanged since it last ran has no effect, so it can be skipped. The statements are therefore
grouped, and one that changes a variable wakes the groups that use it:

    Verilator ─▶ edge_code ─▶ profiling ────────▶ edge_groups ─▶ edge_body.h
                 statements   variable changes    activation     if (awake & 0x8) { SET(q, d, groups to wake); … }
                              per clock           groups

Profiling determines only the grouping. A poor grouping reduces speed, but cannot change a result.
"""

import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, groupby
from pathlib import Path

from paneltwin.engines import edge_code, edge_groups, profiling, synchronous
from paneltwin.engines.edge_code import Assignment, Branch, Statement
from paneltwin.engines.edge_groups import ALWAYS, MAX_GROUPS
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import BOARD_HDL

#: Dependencies of the generated code.
SOURCES = [Path(str(module.__file__)) for module in (edge_code, edge_groups, profiling, synchronous)]
SOURCES += [Path(__file__), BOARD_HDL / "edge_loop.cpp"]
VERILATOR_FLAGS = ["-fno-merge-cond"]  # merging would put idle and always-active statements under one `if`

_RARE_FRACTION = 0.1  # fraction of clocks; the board is idle while only groups more active than this are awake
_PLAY_START_PROBE = 0  # the probe that edge_loop.cpp fires itself
_INPUTS = ("settings_i", "version_i", "scl_i", "sda_i")


def _generate_cpp(
    statement: Statement, wakes: Mapping[str, int], format_condition: Callable[[Branch], str]
) -> Iterator[str]:
    """Yield the C++ for `statement`.

    `wakes` maps a variable to the argument of edge_loop.cpp's WAKE when it changes. `format_condition` returns a
    branch's condition.
    """
    watched = {name: f"{wake:#x}ULL" for name, wake in sorted(wakes.items()) if wake}
    assigned = Counter(fragment.variable for fragment in statement.fragments if isinstance(fragment, Assignment))
    # A default and its override amount to at most one change, so such a variable is compared at the end.
    deferred = [name for name in watched if name in statement.overwrites and assigned[name] > 1]
    yield "{" + "".join(f" const auto old_{n} = vlSelfRef.{name};" for n, name in enumerate(deferred))
    for fragment in statement.fragments:
        if isinstance(fragment, str):
            yield fragment
        elif isinstance(fragment, Branch):
            yield f"{fragment.keyword} ({format_condition(fragment)}) {{"
        elif fragment.variable in watched and fragment.variable not in deferred:
            yield f"SET({fragment.target}, ({fragment.value}), {watched[fragment.variable]});"
        else:
            yield f"{fragment.target} = {fragment.value};"
    yield from (f"if (DIFFER(old_{n}, vlSelfRef.{name})) WAKE({watched[name]});" for n, name in enumerate(deferred))
    yield from (f"WAKE({wake});" for name, wake in watched.items() if name in statement.clobbers)
    yield "}"


def _get_mask(groups: Iterable[int]) -> int:
    return sum({1 << group for group in groups})


def _generate_guard(groups: Iterable[int], is_likely: bool, body: Sequence[str]) -> list[str]:
    """Return the lines that run `body` if any of `groups` is awake."""
    return [f"if (EXPECT(awake & {_get_mask(groups):#x}, {int(is_likely)})) {{", *body, "}"]


def _compute_wake_masks(statements: Sequence[Statement], group_indices: Sequence[int]) -> Iterator[dict[str, int]]:
    """Yield each statement's wake mask per variable: low bits for this clock's groups, high bits for the next's."""
    users = edge_groups.index_variable_users(statements)
    for writer, statement in enumerate(statements):
        wakes = {}
        for name in statement.writes:
            later_groups = {group_indices[user] for user in users[name] if user > writer}
            current_groups = later_groups - {group_indices[writer], ALWAYS}
            next_users = [user for user in users[name] if user < writer] + [writer] * (name in statement.reads)
            next_groups = {group_indices[user] for user in next_users} - {ALWAYS}
            wakes[name] = _get_mask(current_groups) | _get_mask(next_groups) << MAX_GROUPS
        yield wakes


class EdgeLoop:
    """Moves the edge function from Verilator's output in `directory` to edge_body.h, and adds profiling probes.

    `synchronous.get_unsupported_reason` must have accepted that output.
    """

    def __init__(self, directory: Path, hardware: Hardware) -> None:
        code = "".join(path.read_text("utf-8") for path in directory.glob("V*___024root*.cpp"))
        edge = edge_code.find_edge_function(code)
        assert edge
        shutil.copy(BOARD_HDL / "edge_loop.cpp", directory)
        self._directory, self._hardware = directory, hardware
        self._statements = edge_code.parse_statements(edge.body)
        model = edge.name.partition("___")[0]
        root = f"{model}___024root"
        self._declarations = [
            f'#include "{model}__pch.h"',
            f"using Model = {model};",
            f"using Root = {root};",
            f"#define RISING_EDGE {edge.name}",
            f"#define PROFILED_CLOCKS {profiling.CLOCK_COUNT}",
        ]

        # Between two calls, the host writes its ports, and Verilator's other functions write the dependent variables.
        self._inputs = set(_INPUTS)
        for path in directory.glob(f"{root}*.cpp"):
            text = path.read_text("utf-8")
            if edge.text in text:
                self._declarations += re.findall(r"^extern const .*;$", text, re.MULTILINE)
                text = text.replace(edge.text, f"void {edge.name}({root}* vlSelf);")
                path.write_text(text, "utf-8")
            if "Slow" not in path.name:
                self._inputs |= edge_code.find_variables(text)

        # A statement's local variables must keep their values while it is skipped.
        header = directory / f"{root}.h"
        members = "\n".join([*edge.locals, "uint64_t paneltwin_awake = ~0ULL;", "// INTERNAL VARIABLES"])
        header.write_text(header.read_text("utf-8").replace("// INTERNAL VARIABLES", members, 1), "utf-8")

        probes = count(_PLAY_START_PROBE + 1)
        self._changes = [{name: next(probes) for name in sorted(statement.writes)} for statement in self._statements]
        self._branches = {
            branch: (next(probes), next(probes)) for statement in self._statements for branch in statement.branches
        }
        self._declarations.append(f"#define PROBES {next(probes)}")

        def format_condition(branch: Branch) -> str:
            return "{} ? (fire({}), true) : (fire({}), false)".format(branch.condition, *self._branches[branch])

        probed = zip(self._statements, self._changes, strict=True)
        self._write_headers(
            [line for statement, changes in probed for line in _generate_cpp(statement, changes, format_condition)]
        )

    def _write_headers(self, lines: Sequence[str], input_groups: int = 0, rare_groups: int = 0) -> None:
        groups = f"constexpr uint64_t INPUT_GROUPS = {input_groups:#x}, RARE_GROUPS = {rare_groups:#x};"
        (self._directory / "edge_model.h").write_text("\n".join([*self._declarations, groups, ""]), "utf-8")
        (self._directory / "edge_body.h").write_text("\n".join([*lines, ""]), "utf-8")

    def apply_profile(self, executable: Path) -> None:
        """Run `executable`, which was compiled with the probes, and rewrite edge_body.h with grouped statements."""
        statements = self._statements
        fired = profiling.run_profile(executable, self._hardware)
        changes = [{name: fired[probe] for name, probe in probes.items()} for probes in self._changes]
        active_masks = edge_groups.compute_active_masks(statements, changes)
        input_indices = [
            index for index, statement in enumerate(statements) if (statement.reads | statement.writes) & self._inputs
        ]
        for index in input_indices:
            active_masks[index] |= fired[_PLAY_START_PROBE]
        groups = edge_groups.assign_groups(statements, active_masks, profiling.CLOCK_COUNT)
        group_indices = [n for _, n in sorted((index, n) for n, group in enumerate(groups) for index in group.members)]
        max_rare_clocks = _RARE_FRACTION * profiling.CLOCK_COUNT
        rare_groups = {n for n, group in enumerate(groups) if group.active_mask.bit_count() <= max_rare_clocks}
        awake = {
            branch: groups[n].active_mask
            for statement, n in zip(statements, group_indices, strict=True)
            for branch in statement.branches
        }

        def format_condition(branch: Branch) -> str:
            taken, not_taken = ((fired[probe] & awake[branch]).bit_count() for probe in self._branches[branch])
            return f"EXPECT({branch.condition}, {int(taken > not_taken)})"

        wakes = list(_compute_wake_masks(statements, group_indices))
        blocks = []
        schedule = edge_groups.schedule_statements(statements, group_indices)
        for n, indices in groupby(schedule, group_indices.__getitem__):
            body = [
                line for index in indices for line in _generate_cpp(statements[index], wakes[index], format_condition)
            ]
            blocks.append((n, body if n == ALWAYS else _generate_guard({n}, n not in rare_groups, body)))
        lines = []
        for is_rare, adjacent_blocks in groupby(blocks, lambda block: block[0] in rare_groups):
            numbers, bodies = zip(*adjacent_blocks, strict=True)
            body = list(chain(*bodies))
            # If none of these groups is awake, none can wake another, so one test skips them all.
            lines += _generate_guard(numbers, False, body) if is_rare and len(numbers) > 1 else body
        self._write_headers(lines, _get_mask(group_indices[index] for index in input_indices), _get_mask(rare_groups))
