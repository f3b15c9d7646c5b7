"""Parses Verilator's C++ for a clock edge into statements, each with its read and write sets.

A statement is simple if it is an assignment, or an `if` around assignments. Running a simple statement again on the
same values changes nothing. Any other statement, such as one that logs, is assumed to have side effects.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

_FUNCTION = re.compile(
    r"^(?:VL_INLINE_OPT )?void (\w+___(?:nba|act)_(?:sequent|comb)\w+)\([^\n;]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL
)
_PREAMBLE = re.compile(r"^ *(VL_DEBUG_IF\(|\w+__Syms\* const|auto& vlSelfRef|\(void\) ?vlSelf|// ).*\n", re.MULTILINE)
_LOCAL = re.compile(
    r"^    ((?:[CSIQ]Data|Vl\w+<|double\b|std::)[^=\n(]*) (\w+);\n(?:    \2 = 0;\n|    VL_ZERO_W\(\d+, \2\);\n)?",
    re.MULTILINE,
)
_PUNCTUATION = re.compile(r'"(?:\\.|[^"\\])*"|[(){};]')
_VARIABLE = re.compile(r"vlSelfRef\.(?!vlSymsp)(\w+)")
_ASSIGNMENT = re.compile(r"(vlSelfRef\.(\w+)((?:\[.*?\])*)) = (.*);", re.DOTALL)
_BRANCH = re.compile(r"(if|else if) (\(.*\)) \{")
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
# Names without side effects. Verilator's functions with a wide result, VL_…_W…, write to an argument.
_PURE = re.compile(
    r"if|else|vlSelfRef|[CSIQE]Data|double|sqrt|exp|floor|ceil|pow|\w+__ConstPool__\w+|VL_(UN)?LIKELY|VL_N?EQ_W"
    r"|VL_(RED(AND|OR|XOR)|EXTENDS?|[LG]TE?S|SHIFT[LR]S?|MULS|(MOD)?DIVS?|CVT|IS?TOR_D|RTOI(ROUND)?|COUNTONES)_[IQD\d]\w*"
)
_RECORD = re.compile(r"\b\w+_paneltwin_record_\w+")
_STRING = re.compile(r'"(?:\\.|[^"\\])*"')
_CONTEXT = re.compile(r"\bvlSymsp->(?=_vm_contextp__|name\(\))")  # used by assertions and %m


@dataclass(frozen=True)
class Assignment:
    variable: str
    target: str  # the variable or an element of it
    value: str


@dataclass(frozen=True, eq=False)
class Branch:
    keyword: str  # `if` or `else if`
    condition: str


@dataclass
class Statement:
    fragments: list[str | Assignment | Branch] = field(default_factory=list)  # source text, in order
    reads: set[str] = field(default_factory=set)  # variables whose previous value is read
    writes: set[str] = field(default_factory=set)
    overwrites: set[str] = field(default_factory=set)  # written entirely and unconditionally
    clobbers: set[str] = field(default_factory=set)  # possibly written, other than by an Assignment
    has_effects: bool = False
    cost: int = 0  # approximate instruction count if no branch is taken

    @property
    def branches(self) -> list[Branch]:
        return [fragment for fragment in self.fragments if isinstance(fragment, Branch)]

    def concatenate(self, other: Statement) -> Statement:
        return Statement(
            self.fragments + other.fragments,
            self.reads | (other.reads - self.overwrites),
            self.writes | other.writes,
            self.overwrites | other.overwrites,
            self.clobbers | other.clobbers,
            self.has_effects or other.has_effects,
            self.cost + other.cost,
        )


@dataclass(frozen=True)
class EdgeFunction:
    name: str
    text: str  # complete source text from Verilator's file
    locals: list[str]  # declarations; `body` expects them to be members of the model
    body: str


def find_edge_function(code: str) -> EdgeFunction | None:
    """Return the edge function in `code`, or None if it is split or accesses anything but the model's variables."""
    functions = list(_FUNCTION.finditer(code))
    if len(functions) != 1:
        return None
    body = _PREAMBLE.sub("", functions[0][2]).replace("vlSelf->", "vlSelfRef.")
    types = {name: kind for kind, name in _LOCAL.findall(body)}
    body = _NAME.sub(lambda name: f"vlSelfRef.{name[0]}" if name[0] in types else name[0], _LOCAL.sub("", body))
    body = _CONTEXT.sub(r"vlSelfRef.\g<0>", body)
    if re.search(r"(?<!\.)\b(vlSelf|vlSymsp|return)\b", _STRING.sub("", body)):
        return None
    return EdgeFunction(functions[0][1], functions[0][0], [f"{kind} {name};" for name, kind in types.items()], body)


def find_variables(code: str) -> set[str]:
    return set(_VARIABLE.findall(code.replace("vlSelf->", "vlSelfRef.")))


def _split_fragments(body: str) -> Iterator[tuple[str, int, bool]]:
    """Split `body` at each `;`, `{` and `}`. Yield (text, preceding brace depth, whether it ends a statement)."""
    start = parentheses = braces = 0
    for delimiter in _PUNCTUATION.finditer(body):
        parentheses += (delimiter[0] == "(") - (delimiter[0] == ")")
        if parentheses == 0 and delimiter[0] in ("{", "}", ";"):
            depth, braces = braces, braces + (delimiter[0] == "{") - (delimiter[0] == "}")
            continues = delimiter[0] == "}" and body.startswith((" else", " while"), delimiter.end())
            yield re.sub(r"\s*\n\s*", " ", body[start : delimiter.end()]).strip(), depth, braces == 0 and not continues
            start = delimiter.end()


def _is_pure(expression: str) -> bool:
    has_assignment = re.search(r"[^=!<>]=[^=]|\+\+|--|<<=|>>=|\.\w+\(", expression)
    return not has_assignment and all(_PURE.fullmatch(name) for name in set(_NAME.findall(expression)))


def _split_statements(body: str) -> Iterator[Statement]:
    statement = Statement()
    for text, depth, is_last in _split_fragments(body):
        referenced = _VARIABLE.findall(text)
        statement.cost += 2 * len(referenced) if depth == 0 else 0
        if (match := _ASSIGNMENT.fullmatch(text)) and _is_pure(f"{match[3]} {match[4]}"):
            target, variable, indices, value = match.groups()
            statement.fragments.append(Assignment(variable, target, value))
            statement.reads.update(referenced[1:])
            statement.writes.add(variable)
            if depth == 0 and not indices:
                statement.overwrites.add(variable)
        else:
            branch = _BRANCH.fullmatch(text)
            statement.fragments.append(Branch(*branch.groups()) if branch else _RECORD.sub("paneltwin_record", text))
            statement.reads.update(referenced)
            statement.has_effects |= not _is_pure(text)
            if not _is_pure(_RECORD.sub("", text)):
                statement.clobbers.update(referenced)
                statement.writes.update(referenced)
        if is_last:
            yield statement
            statement = Statement()


def parse_statements(body: str) -> list[Statement]:
    """Parse `body` into an equivalent sequence of statements.

    A default such as `state_d = state_q` is merged with the statement that overrides it. Separately, each would revert
    the other's write on every clock, and neither would become idle.
    """
    unmerged = list(_split_statements(body))
    end = len(unmerged)
    merged: dict[int, Statement] = {}
    next_read: dict[str, int] = defaultdict(lambda: end)
    next_write: dict[str, int] = defaultdict(lambda: end)
    for index, statement in reversed(list(enumerate(unmerged))):
        limits = [next_write[name] for name in statement.reads | statement.writes]
        limit = min(limits + [next_read[name] for name in statement.writes], default=end)
        if limit < end and not statement.has_effects and statement.writes & merged[limit].writes:
            index, merged[limit] = limit, statement.concatenate(merged[limit])
        else:
            merged[index] = statement
        for names, next_use in ((statement.reads, next_read), (statement.writes, next_write)):
            next_use.update({name: min(index, next_use[name]) for name in names})
    return [merged[index] for index in sorted(merged)]
