"""Draws signals on one time axis as SVG."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LEFT, WIDTH, GAP, CHARACTER_WIDTH = 150, 720, 12, 8  # pixels
STYLE = "path{fill:none;stroke:#1f5fa8;stroke-width:1.4}line{stroke:#ddd}text{font:12px monospace;fill:#222}"


@dataclass(frozen=True)
class Row:
    name: str
    changes: list[tuple[float, Any]]  # (time in seconds, number or label from that time on)
    full_scale: float = 1
    unit: str = ""

    @property
    def height(self) -> int:
        return 44 if self.unit else 16


def render_row(row: Row, start: float, span: float, top: int) -> Iterable[str]:
    visible_changes = [(start, [0, *(value for time, value in row.changes if time <= start)][-1])]
    visible_changes += [(time, value) for time, value in row.changes if start < time < start + span]
    edges = [round(LEFT + (time - start) / span * WIDTH, 1) for time, _ in visible_changes] + [LEFT + WIDTH]
    segments = list(zip(edges, edges[1:], (value for _, value in visible_changes), strict=False))
    yield f'<text x="8" y="{top + 12}">{row.name}</text>'
    if row.unit:
        yield f'<text x="8" y="{top + 28}">0 to {row.full_scale:g} {row.unit}</text>'
    if isinstance(visible_changes[-1][1], str):
        for left, right, label in segments:
            yield f'<path d="M{left} {top}H{right}v{row.height}H{left}z"/>'
            if right - left > CHARACTER_WIDTH * len(label) + 6:
                yield f'<text x="{left + 4}" y="{top + 12}">{label}</text>'
        return
    levels = [round(top + row.height * (1 - value / row.full_scale), 1) for _, _, value in segments]
    steps = "".join(f"V{level}H{right}" for level, right in zip(levels, edges[1:], strict=True))
    yield f'<path d="M{LEFT} {levels[0]}{steps}"/>'


def write_svg(
    path: Path, rows: list[Row], start: float, span: float, grid_interval: float, clock_period: float = 0
) -> None:
    """Write `rows` to `path`. Times are in seconds. With a `clock_period`, the axis counts clocks."""
    unit, unit_seconds = ("ms", 1e-3) if span > 2e-3 else ("µs", 1e-6)
    if clock_period:
        unit, unit_seconds = "clocks", clock_period
    bottom = GAP + sum(row.height + GAP for row in rows)
    parts = [f'<text x="8" y="{bottom + 15}">{unit}</text>']
    for step in range(round(span / grid_interval)):
        x = round(LEFT + step * grid_interval / span * WIDTH, 1)
        parts.append(f'<line x1="{x}" x2="{x}" y1="4" y2="{bottom}"/>')
        parts.append(f'<text x="{x - 3}" y="{bottom + 15}">{step * grid_interval / unit_seconds:.4g}</text>')
    top = GAP
    for row in rows:
        parts += render_row(row, start, span, top)
        top += row.height + GAP
    svg_tag = f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 10}" height="{bottom + 24}">'
    # The white background keeps the image legible on a dark page.
    lines = [svg_tag, f"<style>{STYLE}</style>", '<rect width="100%" height="100%" fill="#fff"/>', *parts, "</svg>\n"]
    path.write_text("\n".join(lines), "utf-8")
