"""PASSED means that all which was asked for happened and was checked."""

from pathlib import Path

import pytest

from paneltwin import Panel

SHOOT_THROUGH = "eeprom.ccfl0.IGO = 1"
BLOCKED_WRITE = 'i2c = "w2@0x50 0xFD 0x5A"'
STORED_WRITE = 'i2c = "w2@0x50 0xF9 0x26"'


@pytest.fixture
def run_steps(cli):
    def run_steps(*steps, header=""):
        Path("steps.toml").write_text("\n[[step]]\n".join([header, *steps]), "utf-8")
        return cli("run steps.toml --sim native")

    return run_steps


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([BLOCKED_WRITE], "USER1 not written, because UMWP = 0"),
        (['i2c = "w2@0x50 0xF9 0x26 r1"'], "a repeated START came before the STOP"),
        (['i2c = "w4@0x74 2 1 2 3"'], "the write ran past 03h"),
        (['i2c = "w2@0x50 0x10 1"'], "10h not written: the DS3994 has no register there"),
        ([STORED_WRITE, 'wait = "1 ms"', "set = { vcc = 0 }"], "power was lost while storing BDS2"),
    ],
)
def test_lost_write_fails_unless_its_step_expects_it(run_steps, steps, reason):
    run_steps(*steps).expect(1, reason, "step 1)")
    run_steps(f"{steps[0]}\nlost = true", *steps[1:]).expect(0)


@pytest.mark.parametrize(
    ("header", "steps", "status", "message"),
    [
        ("", [f"{BLOCKED_WRITE}\nlost = true", BLOCKED_WRITE], 1, "step 2)"),
        ("", [f"{BLOCKED_WRITE}\nlost = true"] * 2, 0, "2 of 2 expectations met"),
        ("", [f"{STORED_WRITE}\nlost = true"], 1, "the write is not lost, expected lost"),
        ("", ["write.ccfl0.USER1 = 0x5A"], 1, "UMWP = 0"),
        ("", ["set.vcc = 3", "write.ccfl0.BDS1 = 1"], 1, "no ACK of address 50h"),
        ("", [STORED_WRITE, STORED_WRITE], 1, "is a NACK of address 50h, expected an ACK"),
        ("", ["expect.ccfl0 = {}"], 2, "nothing is expected"),
        ("board.vcc = 0", ['wait = "1 ms"'], 1, "nothing was compared"),
        (SHOOT_THROUGH, ['wait = "0.2 ms"'], 1, "FAILED: no step expects the hazard shoot-through"),
        (SHOOT_THROUGH, ['wait = "0.2 ms"', 'expect.hazards = ["shoot-through"]'], 0, "1 of 1 expectations met"),
        ("", ['i2c = "w2@0x50 0xFC 0x40"'], 1, "no step expects the hazard shoot-through"),  # after the last step
        ('board.vhh = "9 V"', ['wait = "0.1 ms"'], 0, "hazard: VHH"),
    ],
)
def test_verdict_of_steps(run_steps, header, steps, status, message):
    run_steps(*steps, header=header).expect(status, message)


def test_expected_nack_is_recorded_and_run_continues(run):
    result = run('[[step]]\ni2c = "w1@0x51 0"\nack = false\n[[step]]\ni2c = "w1@0x50 0xF5 r1"').expect(0)
    messages = [message for transfer in result.summary["transfers"] for message in transfer["messages"]]
    assert [(message["acked"], message["data"]) for message in messages] == [(False, []), (True, [0xF5]), (True, [8])]


def test_panel_write_to_protected_memory_raises_and_writes_nothing():
    with Panel(vinv=0) as panel:
        with pytest.raises(OSError, match=r"UMWP = 0.*USER1"):
            panel.write("ccfl0", BDS2=1, USER1=0x5A)
        assert panel.read("ccfl0", "BDS2") == 0
        panel.write("ccfl0", USER1=0x5A, UMWP=1)
        assert panel.read("ccfl0", "USER1") == 0x5A
        with pytest.raises(OSError, match="UMWP = 0"):
            panel.write("ccfl0", USER1=0, UMWP=0)
