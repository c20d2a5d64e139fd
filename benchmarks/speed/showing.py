"""This module formats the speed results as tables and as a plot."""

import io
from typing import Any

from benchmarks.pages import markdown_table

_FASTER_COLOR, _SLOWER_COLOR = "#1f6feb", "#d9730d"
_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100)


def format_case(title: str, rows: list[dict[str, Any]]) -> str:
    """Return one case's results as a Markdown table under its title."""
    lines = []
    for row in rows:
        if "skipped" in row:
            lines.append([row["name"], "", "", "", "", row["skipped"]])
            continue
        ratio = f"{row['seconds'] / rows[0]['seconds']:,.2f}×" if "seconds" in rows[0] else ""
        memory = f"{row['peak_megabytes']:,.0f} MB"
        memory += f" + {row['device_megabytes']:,.0f} MB on the GPU" if row["device_megabytes"] else ""
        runs, quality = str(len(row["all_seconds"])), row["quality"]
        if row["scale"] != 1:
            runs = f"{runs}, each on 1/{row['scale']:.0f} of the job; the time is scaled up"
            quality = f"{quality} after that part"
        lines.append([row["name"], _format_duration(row["seconds"]), ratio, runs, memory, quality])
    return f"**{title}**\n\n" + markdown_table(["", "Median", "Ratio", "Runs", "Peak memory", "Quality"], lines)


def _format_duration(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def plot_speedups(results: dict[str, Any]) -> bytes:
    """Return a PNG bar chart of charrec's speed-up over the fastest peer, for each case that has a peer."""
    from matplotlib.figure import Figure

    speedups = sorted(filter(None, map(_speedup, results["cases"].values())))
    figure = Figure((10, 1.1 + 0.3 * len(speedups)), layout="constrained")
    figure.suptitle("How many times as fast charrec is as the fastest peer", fontsize=11)
    figure.supxlabel(results["machine"], fontsize=8)

    axes = figure.subplots()
    for index, (ratio, _, peer) in enumerate(speedups):
        axes.barh(index, ratio - 1, 0.6, left=1, color=_FASTER_COLOR if ratio >= 1 else _SLOWER_COLOR)
        axes.annotate(
            f"{ratio:.1f}× {peer}", (max(ratio, 1), index), (4, 0), textcoords="offset points", va="center", fontsize=8
        )

    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(0.4, 400))
    axes.set_xticks(_TICKS, [f"{each:g}×" for each in _TICKS])
    axes.set_yticks(range(len(speedups)), [title for _, title, _ in speedups])
    axes.tick_params(labelsize=8, which="both", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)

    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()


def _speedup(case: dict[str, Any]) -> tuple[float, str, str] | None:
    """Return charrec's speed-up over the fastest peer, the case's title, and that peer's name without its package."""
    charrec_row, peers = case["rows"][0], [row for row in case["rows"] if row.get("is_peer")]
    if not peers or "seconds" not in charrec_row:
        return None
    fastest = min(peers, key=lambda row: row["seconds"])
    return fastest["seconds"] / charrec_row["seconds"], case["title"], fastest["name"].partition(" (")[0]
