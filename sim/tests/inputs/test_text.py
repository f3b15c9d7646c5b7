import tomllib
from pathlib import Path

import pytest

from paneltwin.errors import InputError
from paneltwin.inputs.text import read_last_lines, read_text
from paneltwin.inputs.toml import normalize_toml

TEXT = 'wait = "40 µs"\n\n# ± 1 %\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    text = "# padding\n" * 1000 + TEXT
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", 1 << 20) == text
    assert read_last_lines(tmp_path / "a")[-3:] == TEXT.splitlines()


@pytest.mark.parametrize(
    ("comment", "encoding"), [("点灯試験", "cp932"), ("šťastný", "cp1250"), ("лампа", "cp1251"), ("25 °C", "cp1252")]
)
def test_comment_in_another_code_page_leaves_values_intact(tmp_path, comment, encoding):
    (tmp_path / "a").write_bytes(f"# {comment}\n".encode(encoding) + TEXT.encode())
    assert tomllib.loads(read_text(tmp_path / "a", 1024)) == {"wait": "40 µs"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "no such file"),
        (".", "directory"),
        ("long", "limit of 1 KiB"),
        ("binary", "binary"),
        ("long/a", "read"),
    ],
)
def test_unreadable_text_file_is_rejected(tmp_path, name, message):
    (tmp_path / "long").write_text("x" * 1025)
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, 1024)


def test_toml_may_have_bare_values_and_curly_quotes():
    text = 'a = F4h # note\nb = 1,25 V\nc = “open”\nd = True\ne = "“kept”"\nf = 0x10'
    expected = {"a": "F4h", "b": "1,25 V", "c": "open", "d": True, "e": "“kept”", "f": 16}
    assert tomllib.loads(normalize_toml(text, Path("a.toml"))) == expected


@pytest.mark.parametrize("text", ["a = 1\na = 2", 'a = 1\nb = "open', "a = 1\nb = [1,\n", "a = 1\nb ="])
def test_invalid_toml_is_rejected_with_line_number(text):
    with pytest.raises(InputError, match=r"a\.toml, line 2"):
        normalize_toml(text, Path("a.toml"))


@pytest.mark.parametrize(
    "line", ["a." * 200_000 + "a = 1", "[" + '"a" . ' * 40 + "a]", "b = {" + "a." * 40 + "a = 1}"], ids=len
)
def test_dotted_key_with_too_many_parts_is_rejected(line, tmp_path):
    with pytest.raises(InputError, match="line 2: a dotted key has more than the limit of 32 parts"):
        normalize_toml(f"a.b.c = 1\n{line}", tmp_path)
