"""A check of the S times against the energy itself, since the direct window must hold S."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tomoq.core.arrays import Floats
from tomoq.rays.great_circle import rise_km
from tomoq.waveforms.archive.record import Record

_SOUGHT = 0.75, 1.5  # times the S time. P comes at 0.58.
_SHORTEST_S, _SHARE_OF_S = 1.0, 0.03
_SHARP = 4.0  # Under strong scattering the energy rises slowly, and its rise is not the S time.
_MOST_ASTRAY = 0.2  # of the records
_FEWEST_ASTRAY = 3


def onset_time(record: Record, powers: Floats, s_time: float) -> float:
    """When the energy steps up most near `s_time`, in s, or NaN if that step is not sharp.

    `powers` is bands by samples.
    """
    span = max(_SHORTEST_S, _SHARE_OF_S * s_time)
    cut = record.cut((_SOUGHT[0] * s_time - span, _SOUGHT[1] * s_time + span))
    near, size = powers[:, cut], max(round(span * record.rate), 1)
    if near.shape[1] <= 2 * size or not near.any(axis=1).all():
        return math.nan
    total = np.cumsum((near / near.mean(axis=1, keepdims=True)).sum(axis=0))
    sums = total[size:] - total[:-size]
    before, after = sums[:-size], sums[size:]
    step = int((after - before).argmax())
    if after[step] < _SHARP * before[step]:
        return math.nan
    # The step is as great anywhere in the `span` before a short pulse, so time it by its energy.
    half = int(np.searchsorted(total, total[step + size] + after[step] / 2))
    return float(record.start + (cut.start + half) / record.rate)


def onset_notes(windows: pd.DataFrame) -> Iterator[str]:
    """Say if many records have their S before the direct window, or in its second half."""
    direct = windows[windows["window"] == 0].drop_duplicates(["event", "station"], keep="last")
    onset = direct["onset_s"]
    early = (onset < direct["start_s"]).sum()
    late = (onset > (direct["s_time_s"] + direct["end_s"]) / 2).sum()
    if early + late < max(_MOST_ASTRAY * len(direct), _FEWEST_ASTRAY):
        return
    velocity = (np.hypot(direct["distance_km"], rise_km(direct)) / onset).median()
    yield (
        f"The S times do not fit the records, which biases scattering Q low. Of {len(direct):,} "
        f"records, the energy steps up before the direct window in {early:,}, and in its second "
        f"half or after it in {late:,}. The steps imply {velocity:.2f} km/s. Give picks, or "
        "check velocity and the origin times."
    )
