import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from paneltwin_tb.runner.cache import get_or_build
from paneltwin_tb.runner.tools import ToolError


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PANELTWIN_CACHE", str(tmp_path / "cache"))


def test_parallel_runs_build_once_per_source_content(tmp_path):
    source, builds, barrier = tmp_path / "source", [], threading.Barrier(4)

    def build_result(directory):
        builds.append(source.read_text())
        (directory / "result").write_text(source.read_text())
        return directory / "result"

    def get_cached_result(_):
        barrier.wait()
        return get_or_build("result", ["flag", source], build_result).read_text()

    for text in ("one", "two", "one"):
        source.write_text(text)
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(get_cached_result, range(4))) == [text] * 4
    assert builds == ["one", "two"]


def test_failed_build_is_not_cached(tmp_path):
    def raise_tool_error(directory):
        raise ToolError("no")

    with pytest.raises(ToolError):
        get_or_build("result", ["flag"], raise_tool_error)
    (tmp_path / "good").write_text("good")
    assert get_or_build("result", ["flag"], lambda directory: tmp_path / "good").read_text() == "good"
