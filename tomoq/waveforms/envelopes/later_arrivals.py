"""Where a coda meets an earthquake that no catalogue lists."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtri

from tomoq.core.arrays import Floats
from tomoq.waveforms.archive.record import Record

# The energy must rise by this factor, and by more than it would with this chance.
_FACTOR, _CHANCE = 3.0, 1e-4
_BEFORE_JUMP, _SWELL = 2, 3  # windows


def sound_windows(energy: Floats, dof: float) -> int:
    """How many windows, the direct wave's first, come before any later arrival.

    Under strong scattering an envelope rises at first, so only one that has fallen is tested.
    Each window of coda has `dof` independent samples.
    """
    return min(_before_jump(energy, dof), _before_swell(energy, dof))


def trough(record: Record, power: Floats, edges: Floats, rise: float) -> float | None:
    """When the smoothed coda is least, before it first rises to `rise` times that.

    Two moving means, each one window long, make a triangle, as in Qopen's `cut_coda`.
    """
    if len(edges) < 2:
        return None
    size = max(round((edges[1] - edges[0]) * record.rate), 1)
    smooth = uniform_filter1d(uniform_filter1d(power, size), size)
    coda = smooth[record.cut((edges[0], edges[-1]))]
    risen = np.flatnonzero(coda > rise * np.minimum.accumulate(coda))
    return float(edges[0] + coda[: risen[0] + 1].argmin() / record.rate) if len(risen) else None


def _before_jump(energy: Floats, dof: float) -> int:
    """A sharp onset: one window stands above those just before it."""
    if len(energy) <= _BEFORE_JUMP + 1:
        return len(energy)
    before = _moving_mean(energy[1:-1], _BEFORE_JUMP)
    has_fallen = before < np.maximum.accumulate(energy)[_BEFORE_JUMP:-1] / 2
    least = _least_rise(dof, _BEFORE_JUMP * dof)
    jumps = np.flatnonzero(has_fallen & (energy[_BEFORE_JUMP + 1 :] > least * before))
    return int(jumps[0]) + _BEFORE_JUMP if len(jumps) else len(energy)


def _before_swell(energy: Floats, dof: float) -> int:
    """An emergent onset, or a narrow band: a few windows stand above the lowest few before them."""
    if len(energy) <= _SWELL + 1:
        return len(energy)
    means = _moving_mean(energy[1:], _SWELL)
    fallen = np.where(means < np.maximum.accumulate(energy)[:-_SWELL] / 2, means, np.inf)
    least = _least_rise(_SWELL * dof, _SWELL * dof)
    swells = np.flatnonzero(means > least * np.minimum.accumulate(fallen))
    # The coda keeps the first window of its lowest few, as the arrival may start in the others.
    return int(fallen[: swells[0]].argmin()) + 2 if len(swells) else len(energy)


def _least_rise(dof_after: float, dof_before: float) -> float:
    return max(_FACTOR, float(fdtri(dof_after, dof_before, 1 - _CHANCE)))


def _moving_mean(energy: Floats, windows: int) -> Floats:
    return np.convolve(energy, np.ones(windows) / windows, "valid")
