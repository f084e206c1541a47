"""When S arrives by the energy itself, which checks the S times that place the direct window."""

import math

import numpy as np

from tomoq.core.arrays import Floats
from tomoq.waveforms.archive.record import Record

_SEARCH_WINDOW = 0.75, 1.5  # times the S time. P comes at 0.58.
_SHORTEST_S, _SHARE_OF_S = 1.0, 0.03
_LEAST_RATIO = (
    4.0  # Under strong scattering the energy rises slowly, and its rise is not the S time.
)


def onset_time(record: Record, powers: Floats, s_time: float) -> float:
    """When the energy steps up most near `s_time`, in s, or NaN if that step is not sharp.

    `powers` is bands by samples.
    """
    span = max(_SHORTEST_S, _SHARE_OF_S * s_time)
    cut = record.cut((_SEARCH_WINDOW[0] * s_time - span, _SEARCH_WINDOW[1] * s_time + span))
    near, size = powers[:, cut], max(round(span * record.rate), 1)
    if near.shape[1] <= 2 * size or not near.any(axis=1).all():
        return math.nan
    total = np.cumsum((near / near.mean(axis=1, keepdims=True)).sum(axis=0))
    sums = total[size:] - total[:-size]
    before, after = sums[:-size], sums[size:]
    step = int((after - before).argmax())
    if after[step] < _LEAST_RATIO * before[step]:
        return math.nan
    # The step is as great anywhere in the `span` before a short pulse, so time it by its energy.
    half = int(np.searchsorted(total, total[step + size] + after[step] / 2))
    return float(record.start + (cut.start + half) / record.rate)
