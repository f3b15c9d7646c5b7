"""The manual's commands that `make test` does not run as written. Each pattern must match a whole command."""

#: The pages whose commands run only in the sign-off, because they build a design, run a bench or take many seconds
SLOW_PAGES = (
    "README",
    "benches",
    "bring-up",
    "changing-the-chip",
    "conform",
    "cores",
    "debugging",
    "dropin",
    "mutation",
    "own-design",
    "pyuvm",
    "regress",
    "replay",
    "spice",
    "sweep",
    "write-a-test",
)

#: Run after a substitution. Each value is (pattern, replacement, reason).
REDUCED = {
    r"\.ci/run": (r"^", "MAKEFLAGS=--dry-run ", "it runs this test"),
    r"PANELTWIN_MUTANT=.*": (
        r"out/mutation/\d+/rtl TEST",
        "rtl --collect-only tb/tests/bus",
        "it needs the netlists of a mutation run",
    ),
    r"fusesoc .* --target icebreaker.*": (r" run ", " run --setup ", "test_synthesis.py places and routes these tops"),
    r"yosys .*": (r"^", "yowasp-", "pip's Yosys has this name"),
    r"(i2cdump|i2cset|sigrok-cli -d fx2lafw) .*": (
        r"^",
        "python -m manual.simulated_board ",
        "it needs a board, so the `icebreaker` top is simulated",
    ),
    r"(iceprog|openFPGALoader) .*": (
        r".* (\S+)$",
        r"python -m manual.check_bitstream_path \1",
        "it would load a board that is plugged in, so only the file's name is checked",
    ),
}

#: Run as written until they have parsed their options and start their first subprocess. Each value is the reason.
STARTUP_ONLY = {
    r"make signoff": "it runs this test",
    r"make mutate .*": "a sample takes hours, and even one mutant needs the whole sample's netlists",
    r"make formal.*": "the sign-off runs every job already",
    r"make (synth|bitstream).*": "it takes minutes, and the sign-off builds the cores and the tops already",
    r"\S*python -m paneltwin_flows\.equivalence .*": "it takes 200 seeds on each of two builds",
    r"\S*python -m paneltwin_flows\.spice": "it takes minutes in ngspice",
}

#: Shell commands that create each page's prerequisites
SETUP_COMMANDS = {
    "changing-the-chip": "mkdir ../before && cp -r rtl ../before",
    "conform": "mkdir my_rtl && cp rtl/common/*.v my_rtl && sed 's/cr == MODE/0/' rtl/gamma/ds3508.v >my_rtl/ds3508.v",
    "dropin": "echo 'module top (input clk, scl, inout sda); ds3508_dropin u (.clk_i(clk), .scl_i(scl), .sda_io(sda),"
    " .a0_i(0), .vcc_ok_i(1)); endmodule' >top.v",
    "formal": "mkdir my && cp -r rtl my",
    "fpga": "cd rtl/fpga && sed s/ulx3s_demo/my_demo/ ulx3s_demo.v >my_demo.v && cp ulx3s.lpf my_board.lpf",
}
