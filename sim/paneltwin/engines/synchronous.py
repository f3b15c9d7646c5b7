"""Determines from Verilator's output whether the native engine can regroup it.

The regrouped code calls one function per rising edge and bypasses Verilator's scheduler. That is equivalent only if the
design has no other trigger, and reads neither the clock level nor the simulation time.
"""

import re
from pathlib import Path

from paneltwin.engines import edge_code

#: The Verilator versions that this module and `edge_code` are tested with.
TESTED_VERILATORS = ((5, 48), (5, 50), (5, 52))

_FUNCTION = re.compile(r"^\w[^\n;(]*?___024root___(\w+)\([^\n;]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_MODULE_LOGIC = re.compile(r"^\w[^\n;(]*? V[^\W_]+_(\w+?)___(?:nba|act|ico|stl)_\w+\([^\n;]*\{$", re.MULTILINE)
_TRIGGER = re.compile(r"region trigger index \d+ is active: (.*?)\\n")
_SCHEDULER_VARIABLE = re.compile(r"clk_i|__V(act|nba|ico|inact|trigprevexpr|m_traceActivity)\w*")
_MESSAGE = re.compile(r'VL_WRITEF_NX\((?:"(?:\\.|[^"\\])*"|[^;"])*;')


def get_unsupported_reason(directory: Path) -> str:
    """Return why the code in `directory` cannot be regrouped, or "" if it can."""
    files = {path.name: path.read_text("utf-8") for path in directory.glob("V*___024root*.cpp")}
    functions = {name: body for text in files.values() for name, body in _FUNCTION.findall(text)}

    for path in directory.glob("V*.cpp"):
        if path.name not in files and (logic := _MODULE_LOGIC.search(path.read_text("utf-8"))):
            return f"the design has logic in a module that Verilator has not inlined: {logic[1]}"

    triggers = _TRIGGER.findall(functions.get("dump_triggers__act", ""))
    if other_triggers := [trigger for trigger in triggers if trigger != "@(posedge clk_i)"]:
        return f"the design is not synchronous to one clock edge: it has {_describe_trigger(other_triggers[0])}"
    edge = edge_code.find_edge_function("".join(files.values()))
    if not triggers or not edge:
        return "Verilator's code for the clock edge is not one self-contained function"
    combinational = "".join(body for name, body in functions.items() if "stl" in name.split("_"))
    if "clk_i" in edge_code.find_variables(edge.body + combinational):
        return "the design is not synchronous to one clock edge: it reads the clock's level"
    if "VL_TIME" in _MESSAGE.sub("", edge.body + combinational):
        return "the design reads the simulation time"

    for file, text in files.items():
        for name, body in _FUNCTION.findall(text) if "Slow" not in file else ():
            is_input_logic = "ico" in name.split("_") or name == "eval_debug_assertions"
            is_logic = not all(map(_SCHEDULER_VARIABLE.fullmatch, edge_code.find_variables(body)))
            if is_logic and not is_input_logic and not edge.name.endswith(name):
                return f"the design has logic outside the clock edge's function, in Verilator's {name}"
    return ""


def _describe_trigger(trigger: str) -> str:
    if "hybrid" in trigger:
        return "a combinational loop or a latch"
    return "a delay" if "Sched" in trigger else f"a process that waits for {trigger}"
