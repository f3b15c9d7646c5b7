import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE

import pytest

from paneltwin.eeprom.file import EepromFile, StoredChip, read
from paneltwin.eeprom.format import parse_eeprom, render_eeprom
from paneltwin.errors import InputError
from paneltwin.inputs.toml import normalize_toml
from paneltwin_models.registers import Chip

# Files like this one are on users' disks. Never regenerate it: every later release must open it.
VERSION_1 = Path(__file__).with_name("samples") / "eeprom-v1.toml"
CHIPS = {
    "ccfl0": StoredChip(Chip.DS3994, bytes.fromhex("21436577200c0000 00264b7118010203"), (1, 50001)),
    "ccfl1": StoredChip(Chip.DS3984, bytes.fromhex("214365770c0d0000") + b"SN 00042", (2, 1)),
    "gamma0": StoredChip(Chip.DS3508, bytes.fromhex("00407fff103080fe"), (7, 0)),
}
BOARD = {name: stored.chip for name, stored in CHIPS.items()}
CHANGED = CHIPS | {"gamma0": StoredChip(Chip.DS3508, bytes(8), (8, 1))}


def save_chips(path, chips):
    with EepromFile(path, BOARD) as file:
        file.save(chips)


@pytest.fixture
def path(tmp_path):
    return VERSION_1.copy(tmp_path / "board.toml")


def test_a_version_1_file_opens():
    assert read(VERSION_1) == CHIPS


def test_an_absent_file_is_created_by_the_first_save(tmp_path):
    with EepromFile(tmp_path / "new.toml", BOARD) as file:
        assert file.stored is None
        file.save(CHIPS)
        file.save(CHANGED)
    assert read(tmp_path / "new.toml") == CHANGED


def test_manual_edits_are_parsed_and_save_preserves_comments(path):
    text = path.read_text().replace("CR1 = 0x20", "cr1 = F4h  # für Gerät 2").replace("[gamma0]", "[Gamma0]")
    path.write_bytes(text.replace('"ds3994"', "“DS3994”").replace("\n", "\r\n").encode("cp1252"))
    with EepromFile(path, BOARD) as file:
        assert file.stored["ccfl0"].contents[4] == 0xF4
        file.save(CHANGED)
    assert read(path) == CHANGED
    assert "cr1 = 0x20  # für Gerät 2" in path.read_text(encoding="utf-8")


def test_eeprom_file_truncated_at_any_length_is_rejected():
    text = VERSION_1.read_text().rstrip()
    for length in range(len(text)):
        with pytest.raises(InputError):
            parse_eeprom(normalize_toml(text[:length], VERSION_1), VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnovelty = 1", "version 2.*Update paneltwin"),
        ("paneltwin-eeprom", "other", "another kind"),
        ("BDS2 = 0x26", "BDS2 = 0x126", r"\[ccfl0\] BDS2.*0 to 255"),
        ("BDS2 = 0x26", "BSD2 = 0x26", "Did you mean BDS2"),
        ("BDS2 = 0x26", "BDS2 = 0x26\nbds2 = 1", "twice"),
        ("BDS2 = 0x26", "BDS2 0x26", "line 16"),
        ("[7, 0]", "[7]", "one count for each row"),
        ('"ds3508"', '"ds3994"', "gamma0 cannot be"),
        ('ccfl1 = "ds3984", ', "", "not listed"),
    ],
)
def test_invalid_eeprom_file_is_rejected_and_unmodified(path, old, new, message):
    text = path.read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError, match=message), EepromFile(path, BOARD):
        pass
    assert path.read_text() == text


def test_file_for_other_chips_is_rejected_and_unlocked(path):
    mismatched_file = EepromFile(path, BOARD | {"ccfl1": Chip.DS3994})
    with pytest.raises(InputError, match=r"ccfl1 = DS3984.*ccfl1 = DS3994"), mismatched_file:
        pass
    with EepromFile(path, BOARD) as file:
        assert file.stored == CHIPS


def test_file_lock_rejects_second_run_until_holder_is_killed(path):
    (link := path.with_name("link.toml")).symlink_to(path)
    script = (
        "import sys; from paneltwin.eeprom.file import EepromFile\nwith EepromFile(sys.argv[1], None): input('\\n')"
    )
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=PIPE, stdout=PIPE) as lock_holder:
        lock_holder.stdout.readline()
        with pytest.raises(InputError, match="another paneltwin run"):
            save_chips(link, CHANGED)
        lock_holder.kill()
    with EepromFile(path, BOARD) as file:
        assert file.stored == CHIPS


def test_a_file_edited_during_the_run_is_not_overwritten(path):
    edited = CHIPS | {"ccfl0": replace(CHIPS["ccfl0"], writes=(0, 0))}
    with EepromFile(path, BOARD) as file:
        path.write_text(render_eeprom(edited))
        with pytest.raises(InputError, match="changed while"):
            file.save(CHANGED)
    assert read(path) == edited


def test_links_and_permissions_are_kept(path):
    path.chmod(0o640)
    link = path.with_name("link.toml")
    link.symlink_to(path.name)
    save_chips(link, CHANGED)
    assert link.is_symlink()
    assert (read(path), path.stat().st_mode & 0o777) == (CHANGED, 0o640)


def test_failed_write_preserves_file_and_removes_temporary_file(path, monkeypatch):
    def raise_disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", raise_disk_full)
    with EepromFile(path, BOARD) as file:
        entries = set(path.parent.iterdir())
        with pytest.raises(InputError, match="No space left"):
            file.save(CHANGED)
        assert (read(path), set(path.parent.iterdir())) == (CHIPS, entries)


def test_unwritable_path_is_rejected_on_enter(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path)  # chmod does not stop root
    for name, message in [("missing/a.toml", "no directory"), (".", "not a regular file"), ("a.toml", "read-only")]:
        with pytest.raises(InputError, match=message), EepromFile(tmp_path / name, BOARD):
            pass
    assert not list(tmp_path.iterdir())
