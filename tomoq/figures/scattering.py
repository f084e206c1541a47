"""The figures of `scattering`: the three Q, the misfit, envelopes with their fits, and the maps."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tomoq.figures.coda import POINTS, band_colours
from tomoq.figures.maps import Panel, Scale, map_panels, q_scale
from tomoq.figures.sheet import Plots, Target
from tomoq.figures.style import (
    COLOURS,
    GREY,
    figure,
    frequency_axis,
    plain_log_ticks,
    spread_evenly,
)
from tomoq.grids.build import grid_from_json
from tomoq.studies.scattering.map_tests import CONTRAST, MAPPED
from tomoq.studies.scattering.result import Scattering
from tomoq.studies.scattering.search import KINDS, Search
from tomoq.studies.scattering.settings import METHODS, other_method

_COLOURS = dict(zip(KINDS, (COLOURS[1], COLOURS[0], "black"), strict=True))
_MOST_PANELS = 12
_SPAN = 6.0  # The misfit is drawn out to this factor on either side of its least.


def plots(result: Scattering) -> Plots:
    """Each figure for which there is something to show."""
    found: Plots = {}
    if result.bands[[f"q_{kind}" for kind in KINDS]].notna().any(axis=None):
        found["q"] = partial(_draw_q, result)
    if result.searches:
        found["misfit"] = partial(_draw_misfits, result)
    records = result.envelopes.groupby("event")["station"].nunique()
    unit = "J/m³/Hz" if result.calibrated else "no unit"
    for number, event in enumerate(records.nlargest(result.settings.plots).index, start=1):
        found[f"envelopes_{number}"] = partial(_draw_event, result.envelopes, event, unit)
    for number, band in enumerate(result.map_bands):
        for name in ("maps", "checkerboards"):
            found[f"{name}_{band['frequency_hz']:g}hz"] = partial(_draw_maps, result, number, name)
    return found


def _draw_q(result: Scattering, path: Target) -> None:
    bands, other, events = result.bands, result.other_method, result.events
    hz = bands["frequency_hz"].to_numpy()
    with figure(path, 9.0, 4.3) as canvas:
        axes, beside = canvas.subplots(1, 2, width_ratios=(3, 2))
        axes.set(yscale="log", ylabel="Q", title=f"Q from {METHODS[result.settings.method]}")
        jitter = np.exp(np.random.default_rng(0).uniform(-0.09, -0.03, len(events)))
        for kind, colour in _COLOURS.items():
            name, law, label = f"q_{kind}", result.laws[kind], kind.title()
            if kind != "total":
                axes.scatter(
                    events["frequency_hz"] * jitter, events[name], 6, colour, alpha=0.35, lw=0
                )
            if law["reason"] is None:
                axes.plot(hz, law["q0"] * hz ** law["eta"], color=colour, lw=0.9)
                label += f": Q₀ = {law['q0']:.0f}, η = {law['eta']:.2f}"
            axes.plot(hz * 1.06, other[name], "D", color=colour, mfc="none", ms=4, mew=0.7)
            style = {"ls": "", "color": colour, "label": label, **POINTS}
            axes.errorbar(hz, bands[name], bands[f"{name}_std"], **style)
        check = METHODS[other_method(result.settings.method)]
        axes.plot([], [], "D", color=GREY, mfc="none", ms=4, label=check.capitalize())
        axes.plot([], [], ".", color=GREY, ms=4, label="Each event alone")
        plain_log_ticks(axes.yaxis)
        canvas.legend(loc="outside lower center", ncols=3)
        beside.errorbar(hz, bands["albedo"], bands["albedo_std"], color="black", **POINTS)
        beside.set(ylim=(0, 1), ylabel="Scattering's share of total 1/Q", title="Albedo")
        for one in (axes, beside):
            frequency_axis(one, hz)


def _draw_misfits(result: Scattering, path: Target) -> None:
    shown = [result.searches[n] for n in spread_evenly(len(result.searches), _MOST_PANELS)]
    columns = min(len(shown), 4)
    rows = -(-len(shown) // columns)
    with figure(path, 1.2 + 2.7 * columns, 0.3 + 2.8 * rows) as canvas:
        for number, found in enumerate(shown):
            axes = canvas.add_subplot(rows, columns, number + 1, xscale="log", yscale="log")
            filled = _draw_misfit(axes, found, result.events)
        canvas.colorbar(filled, ax=canvas.axes, label="Rms misfit over its least", format="%g")


def _draw_misfit(axes: Axes, found: Search, events: pd.DataFrame) -> Any:
    (g,), (misfit,), (b,), (variance,) = found.profile
    omega, velocity = found.data.omega, found.data.velocity
    near = np.abs(np.log(g / found.g[0])) < np.log(_SPAN)
    middle = max(float(found.b[0]), float(np.sqrt(variance * found.variance[0]).clip(max=1)))
    rates = middle * np.geomspace(_SPAN**-0.5, _SPAN**0.5, 120)[:, None]
    surface = misfit[near] + (rates - b[near]) ** 2 / variance
    ratio = np.sqrt(surface.clip(1e-300) / max(misfit.min(), 1e-300))
    x, y = omega / (g[near] * velocity), omega / rates[:, 0]
    levels = [1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3]
    colours = cm.oslo_r(np.linspace(0.0, 0.7, len(levels)))
    filled = axes.contourf(x, y, ratio.clip(1), levels, colors=colours, extend="max")
    own = events[events["frequency_hz"] == found.data.frequency_hz]
    axes.scatter(own["q_scattering"], own["q_intrinsic"], 7, "black", lw=0)
    axes.plot(
        omega / (found.g * velocity), omega / found.b.clip(1e-12), "*", color=COLOURS[1], ms=10
    )
    axes.set(
        xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), title=f"{found.data.frequency_hz:g} Hz"
    )
    axes.set(xlabel="Scattering Q", ylabel="Intrinsic Q")
    for axis in (axes.xaxis, axes.yaxis):
        plain_log_ticks(axis)
    axes.tick_params(labelsize=7)
    return filled


def _draw_event(envelopes: pd.DataFrame, event: str, unit: str, path: Target) -> None:
    windows = envelopes[envelopes["event"] == event]
    distances = windows.groupby("station")["hypocentral_km"].first().sort_values()
    distances = distances.iloc[spread_evenly(len(distances), _MOST_PANELS)]
    frequencies = np.unique(windows["frequency_hz"])
    frequencies = frequencies[spread_evenly(len(frequencies), 5)]
    colours = dict(zip(frequencies, band_colours(len(frequencies)), strict=True))
    columns = min(len(distances), 4 if len(distances) > 6 else 3)
    rows = -(-len(distances) // columns)
    with figure(path, 2.6 + 2.3 * columns, 0.9 + 2.0 * rows) as canvas:
        for number, (station, km) in enumerate(distances.items()):
            axes = canvas.add_subplot(rows, columns, number + 1, yscale="log")
            axes.set_title(f"{station}, {km:.0f} km", fontsize=8, pad=3)
            for hz, colour in colours.items():
                one = windows[(windows["station"] == station) & (windows["frequency_hz"] == hz)]
                time = (one["start_s"] + one["end_s"]) / 2
                axes.plot(time[:1], one["energy"][:1], "s", color=colour, ms=4, mfc="none")
                axes.plot(time[1:], one["energy"][1:], "o", color=colour, ms=2)
                axes.plot(time, one["fitted"], color=colour, lw=0.9)
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.tick_params(labelsize=7)
            axes.tick_params(axis="y", which="minor", left=False, labelleft=False)
        keys = [Line2D([], [], color=colour, label=f"{hz:g} Hz") for hz, colour in colours.items()]
        marks: dict[str, Any] = {
            "Direct wave": {"marker": "s", "mfc": "none"},
            "Coda": {"marker": "."},
        }
        keys += [Line2D([], [], ls="", color=GREY, label=name, **x) for name, x in marks.items()]
        canvas.legend(handles=keys, loc="outside right center", title="Lines: the fit")
        canvas.suptitle(f"Event {event}", x=0.01, ha="left", fontsize=10)
        canvas.supxlabel("Lapse time (s)", fontsize=9)
        canvas.supylabel(f"Energy density ({unit})", fontsize=9)


def _draw_maps(result: Scattering, band: int, name: str, path: Target) -> None:
    assert result.maps is not None
    maps = result.maps.isel(frequency=band)
    grid = grid_from_json(json.loads(maps.attrs["grid"])).require_map("maps")
    hz, size = float(maps["frequency"]), maps.attrs["checker_km"]

    def cells(name: str) -> Any:
        return grid.from_layout(maps[name].to_numpy())

    error = Scale("Standard deviation (%)", "lajolla_r")
    leak = Scale("False anomaly over true (%)", "oslo_r", limits=(0, 100))
    change = Scale("Change in ln(1/Q)", "vik", limits=(-1.6 * CONTRAST, 1.6 * CONTRAST))
    found, tests = [], []
    for kind, other in (MAPPED, MAPPED[::-1]):
        q_inv, label = cells(f"q_inv_{kind}"), f"{kind.title()} Q"
        found += [
            Panel(label, 1 / q_inv, q_scale(label), cells(f"resolved_{kind}") == 0),
            Panel("Its error", 100 * cells(f"q_inv_{kind}_std") / q_inv, error),
            Panel(f"Leak from {other} Q", 100 * cells(f"leak_{kind}"), leak),
        ]
        tests += [
            Panel(f"Input, in {kind} 1/Q alone", cells("checker"), change),
            Panel(f"Recovered in {kind} 1/Q", cells(f"checker_{kind}"), change),
            Panel(f"Leaked into {other} 1/Q", cells(f"checker_leak_{other}"), change),
        ]
    pages = {
        "maps": (found, f"Absorption and scattering at {hz:g} Hz", "Hatched cells are unresolved."),
        "checkerboards": (
            tests,
            f"Checkerboards of {size:g} km at {hz:g} Hz",
            "The data have noise, which shows in the leak too.",
        ),
    }
    (panels, title, note), sites, sources = pages[name], result.sites, result.sources
    note += " Triangles are stations, and dots are events."
    with map_panels(path, grid, panels, columns=3, title=title, note=note) as drawn:
        for one in drawn[::3]:
            one.points(sources["event_lon"], sources["event_lat"], s=6, color="black")
            one.points(sites["station_lon"], sites["station_lat"], s=16, marker="^", color="white")
