"""How far the two maps can be believed: errors, checkerboards, and the leak between them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from tomoq.core.arrays import Floats
from tomoq.core.version import __version__
from tomoq.grids.base import MapGrid
from tomoq.grids.build import grid_to_json
from tomoq.inversion.solution import Solution
from tomoq.inversion.uncertainty import recovered
from tomoq.studies.scattering.maps import TransportMaps
from tomoq.studies.scattering.search import LOOSEST

MAPPED = ("intrinsic", "scattering")
CONTRAST = 0.3
"""Of the checkerboards, in ln(1/Q)."""
# A cell is resolved if it shows this much of an anomaly, and takes in at most this of the other.
LEAST_RECOVERY, MOST_LEAK = 1 / 3, 1 / 3

_MEANINGS = {
    "q_inv_{}": "{} 1/Q",
    "q_inv_{}_std": "standard deviation of {} 1/Q",
    "recovery_{}": "share of a local anomaly of {} 1/Q that its map shows",
    "leak_{}": "what an equal anomaly of the other kind puts in the {} map, over the recovery",
    "resolved_{}": "1 where the {} map has enough recovery, little leak and an error under 50%",
    "checker_{}": "change in ln(1/Q) of the {} map from a checkerboard in it",
    "checker_leak_{}": "change in ln(1/Q) of the {} map from a checkerboard in the other",
}
_OF_BOTH = {
    "checker": "the checkerboard's change in ln(1/Q), averaged in each cell",
    "correlation": "correlation of the errors of the two maps",
}


class BandMaps(NamedTuple):
    """One band's maps and tests, by the names of their variables, and its line of the summary."""

    values: dict[str, Floats]
    summary: dict[str, Any]


def appraised(solution: Solution, grid: MapGrid, size_km: float) -> BandMaps:
    """Test a solution with anomalies `size_km` across."""
    errors, q_inv = solution.uncertainty, solution.q_inv.reshape(2, -1)
    assert errors is not None
    spread = np.sqrt(errors.variance[: q_inv.size]).reshape(2, -1)
    recovery, leak = _local_anomalies(solution, grid, size_km)
    resolved = (recovery >= LEAST_RECOVERY) & (leak <= MOST_LEAK)
    ln_std = solution.noise * spread
    resolved &= ln_std < LOOSEST
    resolved &= ~solution.at_limit.reshape(2, -1) & solution.converged
    checker, own, other = _checkerboards(solution, grid, size_km)
    arrays = (
        q_inv,
        q_inv * ln_std,
        recovery,
        leak,
        resolved.astype(float),
        own,
        other,
    )
    values = {"checker": checker, "correlation": errors.between_maps / spread.prod(axis=0)}
    for name, pair in zip(_MEANINGS, arrays, strict=True):
        values |= {name.format(kind): one for kind, one in zip(MAPPED, pair, strict=True)}
    summary: dict[str, Any] = {
        "frequency_hz": solution.frequencies[0],
        "smoothing": np.sqrt(solution.regularization),
        "converged": solution.converged,
        "cells_at_bound": int(solution.at_limit.sum()),
        "term_sizes": {b.name: b.precision[0] ** -0.5 for b in solution.equations.blocks[2:]},
    }
    for number, kind in enumerate(MAPPED):
        # The leak is judged wherever an anomaly shows, and not only where the leak is small.
        seen = recovery[number] >= LEAST_RECOVERY
        summary |= {
            f"parameters_{kind}": errors.resolution.reshape(2, -1)[number].sum(),
            f"resolved_cells_{kind}": int(resolved[number].sum()),
            f"leak_{kind}": np.median(leak[number, seen]) if seen.any() else None,
            f"checker_recovery_{kind}": _slope(own[number, seen], checker[seen]),
        }
    return BandMaps(values, summary)


def map_dataset(bands: Sequence[BandMaps], grid: MapGrid, size_km: float) -> xr.Dataset:
    """The bands' maps, labelled as a run's model is."""
    meanings = {n.format(k): text.format(k) for k in MAPPED for n, text in _MEANINGS.items()}
    variables = {
        name: (
            ("frequency", *grid.dims),
            grid.to_layout(np.array([band.values[name] for band in bands])),
            {"long_name": meaning, "units": "1"},
        )
        for name, meaning in (meanings | _OF_BOTH).items()
    }
    hz = [band.summary["frequency_hz"] for band in bands]
    axis = "frequency", hz, {"long_name": "frequency", "units": "Hz"}
    attrs = {
        "Conventions": "CF-1.8",
        "title": "Intrinsic and scattering attenuation",
        "source": f"tomoq {__version__}",
        "grid": json.dumps(grid_to_json(grid)),
        "checker_km": size_km,
    }
    if grid.dims == ("lat", "lon"):
        attrs["node_offset"] = 1  # tells GMT that the values are cells, not nodes
    return xr.Dataset(variables, {"frequency": axis, **grid.coordinates()}, attrs)


def _local_anomalies(solution: Solution, grid: MapGrid, size_km: float) -> tuple[Floats, Floats]:
    """The response at each cell to a bell around it, whose width at half height is `size_km`."""
    places = _maps(solution).raster.project(*grid.centres)
    bells = 0.5 ** (4 * ((places[:, None] - places) ** 2).sum(axis=2) / size_km**2)
    # A uniform change is always recovered, and would pass for the resolution of a cell.
    response = recovered(solution.system, np.kron(np.eye(2), bells), 1e-4)
    response = response.reshape(2, grid.size, 2, grid.size)
    response -= np.median(response, axis=1, keepdims=True)
    at_centre = np.einsum("ikjk->ijk", response)
    recovery, stray = at_centre[[0, 1], [0, 1]], at_centre[[0, 1], [1, 0]]
    return recovery, np.abs(stray) / np.maximum(recovery, 1e-3)


def _checkerboards(
    solution: Solution, grid: MapGrid, size_km: float
) -> tuple[Floats, Floats, Floats]:
    """Add squares to each map in turn, and invert the change in the data, with noise.

    The data come from all orders of scattering in squares that cut across the cells.
    """
    maps, system = _maps(solution), solution.system
    cell, (x, y) = maps.raster.cell, maps.raster.pixels()
    is_high = (x // size_km + y // size_km) % 2 == 0
    halves = replace(maps.raster, cell=2 * cell + is_high)
    squares, present = np.tile([-CONTRAST, CONTRAST], grid.size), solution.model.repeat(2)
    before = maps.kernels(solution.model).ln_ratio
    data = solution.sample_noise(np.random.default_rng(solution.problem.settings.seed), 2)
    for number, which in enumerate(np.eye(2)):
        data[:, number] += (
            maps.kernels(present + np.kron(which, squares), halves).ln_ratio - before
        ) / 2
    found = system.solve(system.normal.rhs(data)).x[: system.cells].reshape(2, grid.size, 2)
    inside = _own_pixels(cell, x, y, maps.raster.project(*grid.centres), grid.areas)
    pixels = np.bincount(cell[inside], minlength=grid.size).clip(1)
    truth = np.bincount(cell[inside], np.where(is_high, CONTRAST, -CONTRAST)[inside], grid.size)
    return truth / pixels, found[[0, 1], :, [0, 1]], found[[0, 1], :, [1, 0]]


def _own_pixels(cell: Any, x: Floats, y: Floats, centres: Floats, areas: Floats) -> Any:
    """A cell at the rim also stands for all that lies beyond it, which is no part of its mean."""
    return np.hypot(x - centres[cell, 0], y - centres[cell, 1]) ** 2 < areas[cell] / 2


def _maps(solution: Solution) -> TransportMaps:
    return cast(TransportMaps, solution.problem.parameterization)


def _slope(found: Floats, truth: Floats) -> float | None:
    return float(found @ truth / (truth @ truth)) if truth.any() else None
