"""Where a coda meets an earthquake that no catalogue lists."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtri

from tomoq.core.arrays import Floats
from tomoq.waveforms.archive.record import Record

# The energy must rise by this ratio, and pass an F test with this chance of a false alarm.
_LEAST_RATIO, _FALSE_ALARM = 3.0, 1e-4
_LONG_TERM = 2  # windows, in the long-term average of an STA/LTA trigger
_AVERAGED = 3  # windows, in the moving mean that finds an emergent onset


def uncontaminated_windows(energy: Floats, dof: float) -> int:
    """How many windows, the direct wave's first, come before any later arrival.

    Under strong scattering an envelope rises at first, so only one that has fallen is tested.
    Each window of coda has `dof` independent samples.
    """
    return min(_before_impulsive_onset(energy, dof), _before_emergent_onset(energy, dof))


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


def _before_impulsive_onset(energy: Floats, dof: float) -> int:
    """STA/LTA: one window stands above the mean of those just before it."""
    if len(energy) <= _LONG_TERM + 1:
        return len(energy)
    before = _moving_mean(energy[1:-1], _LONG_TERM)
    has_fallen = before < np.maximum.accumulate(energy)[_LONG_TERM:-1] / 2
    least = _least_rise(dof, _LONG_TERM * dof)
    jumps = np.flatnonzero(has_fallen & (energy[_LONG_TERM + 1 :] > least * before))
    return int(jumps[0]) + _LONG_TERM if len(jumps) else len(energy)


def _before_emergent_onset(energy: Floats, dof: float) -> int:
    """The moving mean rises above its lowest value. This also serves a narrow band."""
    if len(energy) <= _AVERAGED + 1:
        return len(energy)
    means = _moving_mean(energy[1:], _AVERAGED)
    fallen = np.where(means < np.maximum.accumulate(energy)[:-_AVERAGED] / 2, means, np.inf)
    least = _least_rise(_AVERAGED * dof, _AVERAGED * dof)
    rises = np.flatnonzero(means > least * np.minimum.accumulate(fallen))
    # The coda keeps the first window of its lowest few, as the arrival may start in the others.
    return int(fallen[: rises[0]].argmin()) + 2 if len(rises) else len(energy)


def _least_rise(dof_after: float, dof_before: float) -> float:
    return max(_LEAST_RATIO, float(fdtri(dof_after, dof_before, 1 - _FALSE_ALARM)))


def _moving_mean(energy: Floats, windows: int) -> Floats:
    return np.convolve(energy, np.ones(windows) / windows, "valid")
