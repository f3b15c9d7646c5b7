"""Invalid scenarios are rejected before any build, and spelling and encoding variants parse identically."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin import InputError, Panel
from paneltwin.measure import MeasurementType
from paneltwin.scenario import i2ctransfer
from paneltwin.scenario.expectations import read_expectation
from paneltwin.scenario.file import load_scenario
from paneltwin_tb.bus.i2c import Message

INVALID_SCENARIOS = [
    ("# only a comment", ["empty"]),
    ('[board]\nvinv = "12 V"\nr_los = "32k"', ["line 3", "r_los", "Did you mean r_losc?"]),
    ("[bord]\n", ["line 1", "Did you mean board?"]),
    ('[board]\nvinv = "12 A"', ["line 2", "vinv", "current", "voltage"]),
    ('[board]\nvinv = "120 V"', ["120 V is out of range", "30 V"]),
    ('[board]\nbright = "1,250 V"', ["comma", "1.250"]),
    ("[board]\nr_losc = 32", ["32 Ω is out of range"]),
    ('[board]\nr_losc = "32k', ["line 2", "quotes"]),
    ('[board]\ncontrollers = ["ds3949"]', ["Did you mean ds39"]),
    ('[board]\ncontrollers = ["ds3994", "ds3994", "ds3984"]', ["two controllers at most"]),
    ("[board]\ncontrollers = []\ngammas = 0", ["no chips"]),
    ("[board]\nvinv = 12\nVINV = 11", ["given twice"]),
    ('[board]\nl_leakage = "0.5 H"', ["l_leakage", "l_secondary"]),
    ("[eeprom.ccfl0]\nBSD2 = 1", ["line 2", "eeprom ccfl0 BSD2", "Did you mean BDS2?"]),
    ("[eeprom.ccfl0]\nPOSCR = 4", ["POSCR", "0 to 3"]),
    ("[eeprom.ccfl1]\nCR1 = 0", ["ccfl1", "only ccfl0, gamma0"]),
    ("[eeprom.gamma0]\nMODE = 1", ["MODE", "EEPROM"]),
    ('[[step]]\nwait = "1 ms"\n[[step]]\nwiat = "1 ms"', ["line 4", "step 2", "Did you mean wait?"]),
    ('[[step]]\nwait = "1 ms"\nset = { vinv = 11 }', ["step 1", "wait and set"]),
    ('[[step]]\nwait = "1 ms"\nwithin = "1 ms"', ["within", "does not go with wait"]),
    ('[step]\nwait = "1 ms"', ["[[step]]"]),
    ('[[step]]\nwait = "-1 ms"', ["out of range"]),
    ('[[step]]\nwait = "400 s"\n[[step]]\nwait = "400 s"', ["step 2", "600 simulated seconds"]),
    ('[[step]]\nset = { lamp2 = "opne" }', ["lamp2", "Did you mean open?"]),
    ('[[step]]\nset = { lamp5 = "open" }', ["lamp5", "4 channels"]),
    ('[[step]]\nset = { lamp1b = "open" }', ["lamps_per_channel"]),
    ('[[step]]\nset = { r_losc = "20k" }', ["cannot change during a run"]),
    ('[[step]]\nset = "open"', ["must be a table"]),
    ('[[step]]\ni2c = "w2@0xA0 0xF9 0x26"', ["8-bit form of 0x50"]),
    ('[[step]]\ni2c = "w2@0x50 0xF9"', ["promises 2 bytes and has 1"]),
    ('[[step]]\ni2c = "w1@0x50 0xF9 0x26"', ["one byte more"]),
    ('[[step]]\ni2c = "r1"', ["no address"]),
    ('[[step]]\ni2c = "r2@0x50"\nreturns = [1]', ["1 bytes are listed", "reads 2"]),
    ('[[step]]\nexpect = { curent1 = "5 mA" }', ["Did you mean current1?"]),
    ('[[step]]\nexpect = { duty1 = "35 to 28 %" }', ["backwards"]),
    ("[[step]]\nexpect = {}", ["nothing is expected"]),
]


@pytest.mark.parametrize(("text", "fragments"), INVALID_SCENARIOS, ids=[case[1][-1] for case in INVALID_SCENARIOS])
def test_invalid_scenario_reports_location_before_build(run, text, fragments, tmp_path, monkeypatch):
    monkeypatch.setenv("PANELTWIN_CACHE", str(tmp_path / "cache"))
    run(text).expect(2, "test.toml", *fragments)
    assert not (tmp_path / "cache").exists()


def test_missing_or_oversized_scenario_is_rejected(run, tmp_path):
    assert "absent.toml" in run(tmp_path / "absent.toml").err
    assert "limit of 4 MiB" in run("#" * (4 * 2**20 + 1)).err


CANONICAL_SCENARIO = """\
[board]
r_losc = "32k"
bright = "1.25 V"
[eeprom.ccfl0]
CR2 = 0x0C
[[step]]
wait = "40 us"
[[step]]
i2c = "w2@0x50 0xF9 0x26"
[[step]]
set = { lamp2 = "open" }
"""
VARIANT_SCENARIO = """\
[Board]

R_LOSC = “32 kΩ”
Bright =\N{NO-BREAK SPACE}"1,25V"
[EEPROM.CCFL0]
cr2 = 0Ch
[[Step]]
WAIT = 40 µs
[[step]]
I2C = "W2 @ 50h  F9h 38"
[[STEP]]
Set = { Lamp2 = " Open" }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_spelling_and_encoding_variants_parse_like_canonical_scenario(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(CANONICAL_SCENARIO)
    text = VARIANT_SCENARIO.replace("kΩ", "K") if encoding == "cp1252" else VARIANT_SCENARIO
    (tmp_path / "typed.toml").write_text(text, encoding, newline="\r\n")
    canonical, variant = load_scenario(tmp_path / "clean.toml"), load_scenario(tmp_path / "typed.toml")
    assert (variant.board, variant.presets) == (canonical.board, {"ccfl0": {"CR2": 0x0C}})
    assert [step.action for step in variant.steps] == [step.action for step in canonical.steps]


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("w1@0x50 0xF4 r2", [Message(0x50, b"\xf4"), Message(0x50, length=2)]),
        ("w0@0x74", [Message(0x74)]),
        ("w5@0x74 0 0xFE+", [Message(0x74, b"\x00\xfe\xff\x00\x01")]),
        ("w3@0x74 1-", [Message(0x74, b"\x01\x00\xff")]),
        ("w3@0x74 7= r1@0x75", [Message(0x74, b"\x07\x07\x07"), Message(0x75, length=1)]),
    ],
)
def test_i2ctransfer_syntax_is_parsed(text, messages):
    assert list(i2ctransfer.parse(text)) == messages


@pytest.mark.parametrize(
    ("text", "unit", "low", "high"),
    [
        ("50 kHz ± 1%", "Hz", 49_500, 50_500),
        ("50kHz +/- 100 Hz", "Hz", 49_900, 50_100),
        ("5 +- 0.5 mA", "A", 4.5e-3, 5.5e-3),
        ("5 mA", "A", 4.95e-3, 5.05e-3),
        ("5 to 6 mA", "A", 5e-3, 6e-3),
        ("28–35 %", "%", 28, 35),
        ("25 % ± 2 %", "%", 23, 27),
        ("500 mV .. 2 V", "V", 0.5, 2),
        ("<= 1,5 V", "V", -float("inf"), 1.5),
    ],
)
def test_expectation_is_parsed_to_bounds(text, unit, low, high):
    expectation = read_expectation("figure", MeasurementType(unit=unit), text)
    assert (expectation.low, expectation.high) == pytest.approx((low, high))
    assert not expectation.is_met_by(None)


KEYS = st.sampled_from(
    [
        *("board", "step", "eeprom", "ccfl0", "gamma0", "wait", "set", "i2c", "write", "expect", "within", "returns"),
        *("ack", "vinv", "lamp1", "lsync", "controllers", "gammas", "phasing", "CR1", "duty1", "fault", "hazards"),
    ]
)
SCALARS = st.sampled_from(
    ['"1 ms"', '"w1@0x50 1"', '"open"', '""', '"5 to"', '"± 1"', "1", "-1", "1e400", "nan", "true"]
)
VALUES = st.recursive(
    SCALARS | st.just("1979-05-27"),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, KEYS, inner)
    ),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from(["", "[board]", "[[step]]", "[eeprom]", "[eeprom.ccfl0]"]),
    st.dictionaries(KEYS, VALUES, max_size=2),
)
def test_arbitrary_toml_loads_or_raises_input_error(tmp_path_factory, header, values):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text("\n".join([header, *(f"{key} = {value}" for key, value in values.items())]), "utf-8")
    try:
        assert load_scenario(path).board.hardware.chips
    except InputError as error:
        assert str(error).startswith(str(path))


def test_panel_api_reports_invalid_arguments():
    with pytest.raises(InputError, match="Did you mean native"):
        Panel(sim="nativ")
    with Panel() as panel, pytest.raises(InputError, match=r"Panel\.write.*Did you mean BDS2"):
        panel.write("ccfl0", BSD2=1)
    with pytest.raises(ValueError, match="closed"):
        panel.wait(1e-3)
