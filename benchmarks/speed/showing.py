"""The results as tables and as a plot."""

import io
from typing import Any

from benchmarks.pages import table


def section(title: str, rows: list[dict[str, Any]]) -> str:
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
        lines.append([row["name"], _duration(row["seconds"]), ratio, runs, memory, quality])
    return f"**{title}**\n\n" + table(["", "Median", "Ratio", "Runs", "Peak memory", "Quality"], lines)


def _duration(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def plot(results: dict[str, Any]) -> bytes:
    from matplotlib.figure import Figure

    cases = {case["title"]: [row for row in case["rows"] if "seconds" in row] for case in results["cases"].values()}
    heights = [len(rows) + 0.4 for rows in cases.values()]
    figure = Figure((9, 0.6 + 0.22 * sum(heights) + 0.35 * len(cases)), layout="constrained")
    figure.suptitle(f"Seconds, on a logarithmic scale; shorter is faster\n{results['machine']}", fontsize=9)
    panels = figure.subplots(len(cases), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, (title, rows) in zip(panels, cases.items(), strict=True):
        ours = [row["name"].startswith("charrec") or title.startswith("Growth") for row in rows]
        colours = ["#1f6feb" if each else "#a8b0ba" for each in ours]
        bars = panel.barh([row["name"] for row in rows], [row["seconds"] for row in rows], color=colours, log=True)
        labels = [_duration(row["seconds"]) + " (scaled up)" * (row["scale"] != 1) for row in rows]
        panel.bar_label(bars, labels, padding=3, fontsize=8)
        panel.set_title(title.replace("`", ""), loc="left", fontsize=9)
        panel.tick_params(labelsize=8, which="both", length=0)
        panel.spines[["top", "right", "bottom"]].set_visible(False)
        panel.margins(x=0.2)
        panel.invert_yaxis()
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()
