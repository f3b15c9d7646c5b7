"""The register maps against the datasheets' tables, and the files generated from them."""

import shutil
import subprocess

import pytest

from paneltwin_models import generate
from paneltwin_models.registers import Chip, RegisterMap, register_map

CR1 = {"DPD": 0x80, "FRS": 0x40, "ARD": 0x20, "RGSO": 0x10, "DPSS": 0x08, "LFSS": 0x04, "POSCS": 0x02, "LOC": 0x01}


@pytest.mark.parametrize(
    ("chip", "address", "page", "start", "factory", "user"),
    [
        (Chip.DS3994, 0x50, 8, 0xF0, "21436577 20080000 00000000 00000000", range(0xFD, 0x100)),
        (Chip.DS3984, 0x50, 8, 0xF0, "21436577 00080000 00000000 00000000", range(0xF8, 0x100)),
        (Chip.DS3508, 0x74, 4, 0x00, "80808080 80808080", range(0)),
    ],
)
def test_layout_and_factory_values(chip, address, page, start, factory, user):
    layout = register_map(chip)
    assert (layout.base_address, layout.page_size, layout.eeprom_start) == (address, page, start)
    assert (layout.factory, layout.user_memory) == (bytes.fromhex(factory), user)


@pytest.mark.parametrize(
    ("chip", "address", "masks"),
    [
        (Chip.DS3994, 0xF0, {"MDC2": 0xF0, "MDC1": 0x0F}),
        (Chip.DS3994, 0xF4, CR1),
        (Chip.DS3994, 0xF5, {"BVRS": 0x80, "LD": 0x60, "POSCR": 0x06, "UMWP": 0x01}),
        (Chip.DS3994, 0xF6, {}),
        (Chip.DS3994, 0xF8, {"BDS1": 0xFF}),
        (Chip.DS3994, 0xFB, {"BDS4": 0xFF}),
        (Chip.DS3994, 0xFC, {"LOFS": 0x80, "IGO": 0x40, "SB": 0x38, "LST": 0x06, "SLOPE": 0x01}),
        (Chip.DS3984, 0xF3, {"MDC8": 0xF0, "MDC7": 0x0F}),
        (Chip.DS3984, 0xF4, CR1),
        (Chip.DS3984, 0xF5, {"LD": 0x60, "LSR": 0x18, "POSCR": 0x06, "UMWP": 0x01}),
        (Chip.DS3508, 0x07, {"GM8": 0xFF}),
        (Chip.DS3508, 0x08, {"MODE": 0x80}),
    ],
)
def test_field_positions_match_datasheets(chip, address, masks):
    assert {field.name: field.mask for field in register_map(chip).at(address).fields if not field.reserved} == masks


@pytest.mark.parametrize("chip", Chip)
def test_fields_fill_their_bytes_and_have_unique_names_and_complete_meanings(chip):
    registers = register_map(chip).registers
    fields = [field for register in registers for field in register.fields]
    assert all(sum(field.mask for field in register.fields) == 0xFF for register in registers)
    assert len({field.name for field in fields}) == len(fields)
    assert all(len(field.meanings) == 1 << field.width for field in fields if field.width < 8 and not field.reserved)


def test_names_are_case_insensitive_and_unknown_names_are_rejected():
    chip = register_map(Chip.DS3984)
    assert chip.register("cr2") is chip.field("Lsr")[0] is chip.at(0xF5)
    assert chip.at(0xEF) is None
    for lookup, name in ((chip.register, "CR3"), (chip.field, "IGO"), (chip.locate, "BDS1")):
        with pytest.raises(KeyError, match=f"DS3984 has no .*{name}"):
            lookup(name)


def test_image_changes_only_named_fields():
    chip = register_map(Chip.DS3994)
    assert chip.image(POSCR=2, BDS2=0x26).hex() == "21436577200c0000" + "0026000000000000"
    with pytest.raises(ValueError, match="POSCR takes 0 to 3"):
        chip.image(POSCR=4)
    with pytest.raises(KeyError, match="MODE"):
        register_map(Chip.DS3508).image(MODE=1)


def test_generated_files_are_current():
    stale = [path.name for path, text in generate.render_outputs().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `python -m paneltwin_models.generate`"


def test_headers_compile_together_and_match_datasheets():
    source = """
        #include <stddef.h>
        #include "ds3994.h"
        #include "ds3984.h"
        #include "ds3508.h"
        static_assert(offsetof(ds3994_t, CR3) == 0xFC && DS3994__CR3__SB_bm == 0x38, "DS3994");
        static_assert(offsetof(ds3984_t, USER1) == 0xF8 && DS3984__CR2__LSR_reset == 1, "DS3984");
        static_assert(offsetof(ds3508_t, CR) == 8 && DS3508__CR__MODE_bp == 7, "DS3508");
    """
    assert shutil.which("cc"), "this test needs a C compiler"
    include = generate.CHECKOUT / "models" / "include"
    command = ["cc", "-std=c11", "-Wall", "-Werror", "-fsyntax-only", f"-I{include}", "-xc", "-"]
    result = subprocess.run(command, input=source, text=True, capture_output=True, check=False)
    assert result.returncode == 0, result.stderr


def install_modified_rdl(tmp_path, monkeypatch, cr2):
    """Point the generator at a DS3994 map that assigns a function to F6h."""
    shutil.copytree(generate.PACKAGE / "rdl", tmp_path / "rdl")
    (tmp_path / "rdl/ds3994.rdl").write_text(f"""
        `include "common.rdl"
        addrmap ds3994 {{
            reg {{ nonvolatile; {cr2} }} CR2 @ 0xF5;
            reg {{ nonvolatile; field {{}} FOO[0:0] = 0; field {{ is_reserved; }} RES_F6[7:1] = 0; }} CR4 @ 0xF6;
        }};
    """)
    monkeypatch.setattr(generate, "PACKAGE", tmp_path)


def test_reserved_bit_names_remain_valid_after_reassignment(tmp_path, monkeypatch):
    install_modified_rdl(tmp_path, monkeypatch, "field {} BAR[3:3] = 1; field { is_reserved; } RES_CR2[4:4] = 0;")
    chip = RegisterMap.from_json(Chip.DS3994, generate.serialize_map(generate.elaborate(Chip.DS3994)))
    assert (chip.former_names, chip.register("res_f6").name) == ({"RES_F6": "CR4"}, "CR4")
    assert chip.image(FOO=0, BAR=0, RES_F6=0x81, RES_CR2=3) == bytes([0x10, 0x80])


@pytest.mark.parametrize(
    ("cr2", "error"), [("field {} BAR[3:3];", "reset value"), ("field {} A[1:0] = 0; field {} B[2:1] = 0;", "aborted")]
)
def test_invalid_rdl_exits_with_error_message(tmp_path, monkeypatch, cr2, error):
    install_modified_rdl(tmp_path, monkeypatch, cr2)
    with pytest.raises(SystemExit, match=f"nothing was written.*{error}"):
        generate.main()
