"""From an archive of seismograms to a table of envelopes."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tomoq.core.errors import TomoqError
from tomoq.physics.bands import Band
from tomoq.waveforms.amplitudes.checkpoint import Measured, measure_or_resume
from tomoq.waveforms.archive.components import ALL_THREE
from tomoq.waveforms.archive.gathers import Gather
from tomoq.waveforms.archive.loading import each_record
from tomoq.waveforms.archive.opening import open_archive
from tomoq.waveforms.archive.record import Record, TimeSource
from tomoq.waveforms.archive.sites import installation, site_names
from tomoq.waveforms.band_sets import pairs_of
from tomoq.waveforms.envelopes.energy import Envelope, coda_length, envelopes_of, s_arrival
from tomoq.waveforms.envelopes.settings import EnvelopeSettings
from tomoq.waveforms.reasons import Reason, Rejection
from tomoq.waveforms.rejection_log import describe, refuse_all, rejection_table

_OF_WINDOWS = ["frequency_hz", "window", "start_s", "end_s", "energy", "noise", "dof"]
# Generous bounds on the S time, since depths and picks are not known when files are matched.
_SLOWEST_KM_S, _DEEPEST_KM = 2.5, 200.0
_MARGIN_S = 20.0


@dataclass(frozen=True)
class Envelopes:
    """Energy density against lapse time, in every record and band."""

    windows: pd.DataFrame
    """A row for each record, band and `window`. Window 0 holds the direct wave."""
    rejected: pd.DataFrame
    notes: tuple[str, ...]
    calibrated: bool
    """Whether `energy` is in J/m³/Hz, and does not hold the gains of the sensors."""


def measure_envelopes(settings: EnvelopeSettings) -> Envelopes:
    """Measure every record. Refuses an archive in which none has an envelope."""
    archive = open_archive(settings, functools.partial(_span, settings), responses=True)
    gathers, notes = archive.gathers, list(archive.notes)
    if settings.component == "all":
        gathers = [replace(gather, component=ALL_THREE) for gather in gathers]
    work = functools.partial(_measure_gather, settings=settings)
    results = measure_or_resume(work, gathers, settings.checkpoint, settings, notes)
    rejected = rejection_table([*archive.rejected, *(r for one in results for r in one.rejected)])
    parts = [one.columns for one in results if one.columns]
    if not parts:
        if settings.component == "all" and (rejected["reason"] == Reason.NO_COMPONENT).any():
            raise TomoqError(
                "component: no usable record has three components. To take the energy from the "
                "vertical alone, set component to Z."
            )
        refuse_all(rejected)
    columns: dict[str, Any] = {
        name: np.concatenate([part[name] for part in parts]) for name in parts[0]
    }
    windows = pd.DataFrame({name: columns.pop(name) for name in _OF_WINDOWS})
    counts, installations = columns.pop("windows"), columns.pop("installation")
    if unpicked := int((columns.pop("arrival_from") == TimeSource.PREDICTED).sum()):
        notes.append(
            f"{unpicked:,} of {len(counts):,} records have no pick, so their S times come from "
            f"{archive.predictor.description}."
        )
    columns["station"], apart = site_names(columns["station"].tolist(), installations.tolist())
    records = pd.DataFrame(columns).loc[np.arange(len(counts)).repeat(counts)]
    windows = pd.concat([records.reset_index(drop=True), windows], axis=1)
    if not archive.calibrated:
        notes.append(
            "No channel has a response. The site terms hold the gains, which leaves Q as it is, "
            "and there are no source spectra."
        )
    if windows["event_depth_km"].isna().any():
        notes.append("Events with no depth were placed at the surface.")
    return Envelopes(windows, rejected, (*notes, *apart), archive.calibrated)


def bands_of(settings: EnvelopeSettings) -> list[Band]:
    """The bands, in order of frequency."""
    return [Band(*pair) for pair in pairs_of(settings.bands)]


def _span(settings: EnvelopeSettings, distance_km: float) -> tuple[float, float]:
    s_time = np.hypot(distance_km, _DEEPEST_KM) / min(_SLOWEST_KM_S, settings.velocity)
    longest = max(coda_length(settings, s_time, band) for band in bands_of(settings))
    return -settings.noise_length - _MARGIN_S, s_time + longest + _MARGIN_S


def _measure_gather(gather: Gather, settings: EnvelopeSettings) -> Measured:
    """The columns are a row a record, and then a row a window."""
    bands = bands_of(settings)

    def work(record: Record) -> tuple[dict[str, Any], list[Envelope], list[Rejection]]:
        envelopes, rejected, onset = envelopes_of(record, bands, settings)
        arrival = s_arrival(record)
        facts = describe(record) | {
            "s_time_s": arrival.time,
            "onset_s": onset,
            "arrival_from": arrival.source,
            "installation": installation(record),
            "windows": sum(len(one.energy) for one in envelopes),
        }
        return facts, envelopes, rejected

    found, rejected = each_record(gather, work)
    if not found:
        return Measured({}, rejected)
    columns = {name: np.array([facts[name] for facts, *_ in found]) for name in found[0][0]}
    rows = [_columns(one) for _, envelopes, _ in found for one in envelopes]
    columns |= dict(zip(_OF_WINDOWS, map(np.concatenate, zip(*rows, strict=True)), strict=True))
    return Measured(columns, rejected + [row for *_, faults in found for row in faults])


def _columns(envelope: Envelope) -> tuple[Any, ...]:
    band, edges, energy, noise, dof = envelope
    hz, noises = (np.full(len(energy), value) for value in (band.frequency, noise))
    return hz, np.arange(len(energy)), edges[:-1], edges[1:], energy, noises, dof
