"""The studies' results, drawn for the manual from their tables in docs/measured."""

from __future__ import annotations

import csv
import math
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfkalman.output.plots import BLUE, GREEN, GREY, ORANGE, RED, SKY, new_figure
from rfkalman.studies.calibration import HIGHEST_RATIO, LOWEST_RATIO
from rfkalman.studies.imaging import HEADLINE_TRIGGER
from rfkalman.studies.interference import ALL, ALL_HELD_OUT

Row = dict[str, str]

_GROUP_WIDTH = 0.84  # of the space between one group of bars and the next
_IN_IMAGES = "kalman_snr over snr1"
# By the log10 of the rarest level to which each is measured.
_KINDS_OF_NOISE = {-15: "Known noise", -4: "Estimated noise", -3: "Awkward noise"}
# Each number's colour and marker, and how far it is drawn from its row's line.
_RATE_STYLES = {
    "kalman_logp": (BLUE, "o", -0.15),
    "kalman_snr": (GREEN, "s", 0.15),
    _IN_IMAGES: (ORANGE, "D", 0.0),
}


def figures(folder: Path) -> dict[str, Figure]:
    """The pictures by name, from the tables in `folder`."""
    drawers = {
        "calibration": _calibration,
        "sensitivity": _sensitivity,
        "imaging": _imaging,
        "interference": _interference,
    }
    return {name: draw(_table(folder / f"study-{name}.csv")) for name, draw in drawers.items()}


def _table(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _draw_bars(
    axis: Axes, groups: list[str], series: dict[str, list[float]], colours: list[str], digits: int
) -> None:
    """For each of the `groups`, a bar of each of the `series`, with its value above it."""
    width = _GROUP_WIDTH / len(series)
    for place, ((name, values), colour) in enumerate(zip(series.items(), colours, strict=True)):
        middles = np.arange(len(groups)) + width * (place - (len(series) - 1) / 2)
        bars = axis.bar(middles, values, 0.92 * width, color=colour, label=name)
        axis.bar_label(bars, fmt=f"%.{digits}f", fontsize="small", padding=1)
    axis.set_xticks(range(len(groups)), groups)
    axis.margins(y=0.1)


def _calibration(rows: list[Row]) -> Figure:
    groups: dict[str, list[Row]] = {}
    for _, of_one_case in groupby(rows, lambda row: row["case"]):
        own = list(of_one_case)
        groups.setdefault(_kind_of_noise(own), []).extend(own)
    heights = [len({row["case"] for row in own}) for own in groups.values()]
    figure = new_figure(9.5, 0.22 * sum(heights) + 2.2)
    axes = figure.subplots(len(groups), sharex=True, height_ratios=heights)
    for axis, (title, own) in zip(axes, groups.items(), strict=True):
        _draw_rates(axis, own)
        axis.set_title(title, fontsize="medium", loc="left", weight="bold")
    axes[-1].set(xlim=(0, 2), xlabel="False alarms, over the number promised (1 is exact)")
    return figure


def _kind_of_noise(rows: list[Row]) -> str:
    """The study measures each kind to a level of its own, which tells them apart."""
    if rows[0]["number"] == _IN_IMAGES:
        return "Whole images, and fits"
    rarest = min(float(row["nominal p"]) for row in rows)
    return _KINDS_OF_NOISE[round(math.log10(rarest))]


def _draw_rates(axis: Axes, rows: list[Row]) -> None:
    cases = list(dict.fromkeys(row["case"] for row in rows))
    axis.axvspan(LOWEST_RATIO, HIGHEST_RATIO, color="0.94")
    axis.axvline(1, color=GREY, lw=1)
    for number, (colour, marker, shift) in _RATE_STYLES.items():
        if own := [row for row in rows if row["number"] == number]:
            axis.errorbar(
                [float(row["measured / nominal"]) for row in own],
                [cases.index(row["case"]) + shift for row in own],
                xerr=[float(row["error"]) for row in own],
                fmt=marker,
                ms=3.5,
                elinewidth=0.6,
                color=colour,
                label=number,
            )
    axis.set_yticks(range(len(cases)), cases, fontsize="small")
    axis.set_ylim(len(cases) - 0.4, -0.6)
    axis.grid(axis="y", color="0.85", lw=0.5)
    axis.legend(loc="upper right", fontsize="small")


def _sensitivity(rows: list[Row]) -> Figure:
    methods = {
        "boxcar": "Band average",
        "sub-band search": "Search in sub-bands",
        "paper": "The paper",
        "q bank alone": "rfkalman, without templates",
        "rfkalman": "rfkalman",
        "known template": "Spectrum known in advance",
    }
    figure = new_figure(11.5, 4)
    axis = figure.add_subplot()
    series = {label: [float(row[name]) for row in rows] for name, label in methods.items()}
    groups = [row["spectrum"][0].upper() + row["spectrum"][1:] for row in rows]
    _draw_bars(axis, groups, series, [GREY, ORANGE, RED, SKY, BLUE, GREEN], digits=1)
    axis.set(xlabel="The burst's spectrum", ylabel="Band-averaged S/N needed (lower is better)")
    figure.legend(ncols=len(methods), loc="outside upper center", fontsize="small")
    return figure


def _imaging(rows: list[Row]) -> Figure:
    column = f"trigger {HEADLINE_TRIGGER:g}"
    rows = [row for row in rows if row["measure"] == "bursts found" or row["event"] == "noise"]
    groups = [{"all": "All bursts"}.get(row["event"], row["event"].capitalize()) for row in rows]
    series = {
        "The search alone": [float(row["search alone"]) for row in rows],
        "With rescue": [float(row[column]) for row in rows],
    }
    figure = new_figure(8, 3.6)
    axis = figure.subplots()
    _draw_bars(axis, groups, series, [GREY, BLUE], digits=2)
    axis.set_ylabel("Events found, over the search's own")
    figure.legend(ncols=2, loc="outside upper center")
    return figure


def _interference(rows: list[Row]) -> Figure:
    totals = [row for row in rows if row["event"] == ALL]
    held_out = {row["setting"]: row for row in rows if row["event"] == ALL_HELD_OUT}
    rfi = [row for row in totals if row["setting"].startswith("interference")]
    bursts = [row for row in totals if row not in rfi]
    figure = new_figure(11.5, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=(len(rfi), len(bursts)))

    series = {
        "Families it was tuned on": [_percent_passing(row) for row in rfi],
        "Held-out families": [_percent_passing(held_out.get(row["setting"])) for row in rfi],
    }
    _draw_bars(left, [_noise_of(row) for row in rfi], series, [GREY, RED], digits=1)
    left.set_title("Of interference that reaches 8, what passes (%)")
    left.margins(y=0.3)  # room for the legend
    left.legend(ncols=2, loc="upper center", fontsize="small")

    groups = [f"{row['setting'].partition(',')[0]}\n{_noise_of(row)}" for row in bursts]
    _draw_bars(right, groups, {"Kept": [100 * float(row["share"]) for row in bursts]}, [BLUE], 1)
    right.set(title="Bursts that survive the tests (%)", ylim=(0, 110))
    return figure


def _percent_passing(row: Row | None) -> float:
    """Of the events that reach 8 without the tests. NaN, which draws no bar, if there are none."""
    if row is None or not int(row["without tests"]):
        return math.nan
    return 100 * int(row["with tests"]) / int(row["without tests"])


def _noise_of(row: Row) -> str:
    """A simulated telescope is named for its band, and a real one for its file."""
    telescope = row["setting"].partition(", ")[2]
    return telescope if telescope.endswith("GHz") else "real noise"
