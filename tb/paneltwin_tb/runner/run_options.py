"""The supervisor's options for a simulation, in addition to cocotb's environment variables."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

_VARIABLE = "PANELTWIN_RUN_OPTIONS"
#: For SIM_CMD_PREFIX, which cocotb's runner splits at spaces. So the interpreter is found through PATH.
SUPERVISOR = f"{Path(sys.executable).name} -P -m paneltwin_tb.runner.supervisor"
#: Names the directory in which each test with a model writes its recording.
RECORDINGS_VARIABLE = "PANELTWIN_RECORDINGS"
DEFAULT_STALL_TIMEOUT = 30.0  # seconds


@dataclass(frozen=True)
class RunOptions:
    name: str = ""  # the prefix of each JUnit class name
    make_command: Sequence[str] = ()  # repeats the run, given the seed and the tests
    window: Sequence[float] = ()  # in a build with waves: the seconds between which the RTL's signals are dumped
    rtl: str = ""  # the directory of changed RTL files, for the names of states in a view
    view_directory: str = ""  # by default a view goes to the working directory
    max_view_tests: int = 0  # if nonzero, up to this many failures share one view, directly in `view_directory`
    report_file: str = ""  # receives the test cases as JSON, with their coverage
    stall_timeout: float = 0.0  # if nonzero, the run is stopped after this many seconds without progress
    owner_pid: int = 0  # the run is stopped when this ancestor, or a nearer one, exits; by default the parent
    is_listing: bool = False  # tests are only listed, so there are no results

    def get_environment(self) -> dict[str, str]:
        return {_VARIABLE: json.dumps(asdict(self))}

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**json.loads(os.environ.pop(_VARIABLE, "{}")))
