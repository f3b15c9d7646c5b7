"""A cocotb test module that contains a selection of the tests of other modules.

COCOTB_TEST_FILTER would also run a selected test that is marked as skipped.
"""

import json
import os
import re
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path

_VARIABLE = "PANELTWIN_SELECTION"


@dataclass(frozen=True)
class Selection:
    modules: list[str]  # all of these are imported
    pattern: str = ""  # a regular expression for module.test
    only_module: str = ""  # if given, tests are taken from this module alone
    listing_file: str = ""  # if given, the names of each module's selected tests are written as JSON; none runs

    def get_environment(self) -> dict[str, str]:
        return {_VARIABLE: json.dumps(asdict(self))}


def _select_tests(selection: Selection) -> list[object]:
    from cocotb.regression import Test, TestGenerator

    selected: dict[str, list[Test]] = {}
    for module in selection.modules:
        for member in vars(import_module(module)).values():
            tests = member.generate_tests() if isinstance(member, TestGenerator) else [member]
            for test in tests if selection.only_module in ("", module) else ():
                if isinstance(test, Test) and re.search(selection.pattern, test.fullname):
                    selected.setdefault(module, []).append(test)
    if selection.listing_file:
        names = {module: [test.fullname for test in tests] for module, tests in selected.items()}
        Path(selection.listing_file).write_text(json.dumps(names), "utf-8")
        os._exit(0)  # cocotb's own listing leaves a clock in the HDL running for ever.
    return [test for tests in selected.values() for test in tests]


if os.environ.get("COCOTB_TEST_MODULES") == __name__:
    _tests = _select_tests(Selection(**json.loads(os.environ.pop(_VARIABLE))))
    globals().update({f"test_{index}": test for index, test in enumerate(_tests)})
