"""Each event fitted alone, and the median of those fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomoq.inversion.likelihoods import Likelihood
from tomoq.inversion.uniform import NOT_SIGNIFICANT, UniformModel
from tomoq.stats.labels import labels
from tomoq.studies.scattering.rows import envelope_rows
from tomoq.studies.scattering.search import KINDS, LOOSEST, search
from tomoq.studies.scattering.uniform import Medium, q_columns
from tomoq.waveforms.coda.summary import median_with_error

FEW_RESOLVED = "under half of the events resolve it alone"

_EVENTS_AT_ONCE = 200


class EventFits(NamedTuple):
    """One band, with a row for each event."""

    table: pd.DataFrame
    """Each Q and its error, or NaN where the event does not resolve it."""
    q_inv: pd.DataFrame
    """Each kind of 1/Q and its `_std`, resolved or not."""


def each_event(band: pd.DataFrame, velocity: float, likelihood: Likelihood) -> EventFits:
    """Each event alone, with a free level at each of its stations."""
    tables, fits = [], []
    for _, part in band.groupby(labels(band["event"]) // _EVENTS_AT_ONCE):
        found = search(envelope_rows(part, velocity, alone=True), labels(part["event"]), likelihood)
        std, resolved = found.errors()
        q_inv = {kind: np.where(resolved[kind], x, np.nan) for kind, x in found.q_inv().items()}
        hz, records = found.data.frequency_hz, part.groupby("event")["record"].nunique()
        names = {"event": records.index, "frequency_hz": hz}
        values = q_columns(hz, velocity, q_inv, std)
        tables.append(pd.DataFrame(names | values | {"records": records.to_numpy()}))
        fits.append(pd.DataFrame(found.q_inv() | {f"{kind}_std": std[kind] for kind in KINDS}))
    return EventFits(*(pd.concat(frames, ignore_index=True) for frames in (tables, fits)))


def median_of_events(bands: Sequence[EventFits], together: Medium) -> Medium:
    """The median 1/Q of each kind, in the bands of the fit of all events `together`."""
    models = {kind: _median(bands, kind, model) for kind, model in together.models.items()}
    # Medians do not add up, and the three Q of a table must.
    intrinsic, scattering, total = models.values()
    is_separated = intrinsic.is_resolved & scattering.is_resolved
    q_inv = np.where(is_separated, intrinsic.q_inv + scattering.q_inv, total.q_inv)
    return replace(together, models=models | {"total": replace(total, q_inv=q_inv)})


def _median(bands: Sequence[EventFits], kind: str, together: UniformModel) -> UniformModel:
    """Unresolved events count too: theirs are the small 1/Q, and the rest alone would be biased."""
    q_inv, std = np.transpose(
        [median_with_error(band.q_inv[kind], band.q_inv[f"{kind}_std"]) for band in bands]
    )
    # The events share their stations, whose errors the scatter of the events does not show.
    std = np.fmax(std, together.std)
    most_resolve = [band.table[f"q_{kind}"].notna().mean() >= 0.5 for band in bands]
    reasons: list[str | None] = []
    for enough, is_significant in zip(most_resolve, std < LOOSEST * q_inv, strict=True):
        if enough:
            reasons.append(None if is_significant else NOT_SIGNIFICANT)
        else:
            reasons.append(FEW_RESOLVED)
    q_inv, std = (np.where(most_resolve, values, np.nan) for values in (q_inv, std))
    return replace(together, q_inv=q_inv, random_std=std, reasons=reasons)
