"""The settings of a bench, which `make paneltwin-describe` passes to Python callers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from paneltwin_tb.runner.flags import BuildOptions
from paneltwin_tb.runner.run_options import RunOptions

DESCRIPTION_VARIABLE = "PANELTWIN_DESCRIPTION"


@dataclass(frozen=True)
class BenchDescription:
    """A Makefile's settings, after expansion by make and the shell."""

    build_options: BuildOptions
    run_options: RunOptions
    timescale: tuple[str, str]
    modules: list[str]
    compile_arguments: Sequence[str]
    make_arguments: Sequence[str]
    prefix: Sequence[str]
    run_arguments: Sequence[str]
    plusargs: Sequence[str]
    env: Mapping[str, str]

    @property
    def test_filter(self) -> str:
        names = [name.strip() for name in self.env["COCOTB_TESTCASE"].split(",") if name.strip()]
        return self.env["COCOTB_TEST_FILTER"] or "|".join(f"{name}$" for name in names)
