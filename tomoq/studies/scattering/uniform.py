"""The three Q of a uniform medium, with the errors and the power laws of any 1-D Q."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tomoq.core.arrays import Floats
from tomoq.forward.terms.base import Block
from tomoq.inversion.likelihoods import Likelihood
from tomoq.inversion.uniform import UniformBand, UniformModel, solve_band, uniform_model
from tomoq.studies.scattering.rows import TransportRows
from tomoq.studies.scattering.search import KINDS, Search, search

NOT_SEPARATED = "the envelopes fit too wide a range of absorption and scattering"
NO_ENVELOPE = "no usable envelope"

_FEWEST_EVENTS = 3  # With fewer, their scatter says nothing, and records stand in for them.


@dataclass(frozen=True)
class Medium:
    """One estimator's result in the bands that it could use."""

    searches: Sequence[Search]
    models: dict[str, UniformModel]
    """Intrinsic, scattering and total 1/Q."""

    def table(self, frequencies: Sequence[float]) -> pd.DataFrame:
        """One row for each of these bands, with NaN for what is unresolved."""
        found = pd.DataFrame({"frequency_hz": [one.data.frequency_hz for one in self.searches]})
        q_inv = {k: np.where(m.is_resolved, m.q_inv, np.nan) for k, m in self.models.items()}
        std = {kind: model.std for kind, model in self.models.items()}
        velocity = np.array([one.data.velocity for one in self.searches])
        found = found.assign(**q_columns(found["frequency_hz"].to_numpy(), velocity, q_inv, std))
        for name, role in {"events": "event", "stations": "station", "records": "record"}.items():
            found[name] = [one.data.rows[role].nunique() for one in self.searches]
        found["rms"] = [2 * band.rms for band in self.models["total"].bands]
        found["reason"] = [self._reason(number) for number in range(len(found))]
        bands = found.set_index("frequency_hz").reindex(frequencies).reset_index()
        bands.loc[bands["records"].isna(), "reason"] = NO_ENVELOPE
        counts = ["events", "stations", "records"]
        return bands.fillna(dict.fromkeys(counts, 0)).astype(dict.fromkeys(counts, int))

    def laws(self) -> dict[str, dict[str, Any]]:
        """Q0 and η of each kind, or the `reason` why there are none."""
        laws = {}
        for kind, model in self.models.items():
            law, reason = model.law()
            names = "q0", "q0_std", "eta", "eta_std"
            laws[kind] = {name: float(getattr(law, name)) for name in names} | {"reason": reason}
        return laws

    def _reason(self, number: int) -> str | None:
        reasons = {kind: model.reasons[number] for kind, model in self.models.items()}
        kinds = {why: [k for k in KINDS if reasons[k] == why] for why in reasons.values() if why}
        return "; ".join(f"{', '.join(names)}: {why}" for why, names in kinds.items()) or None


def fit_band(data: TransportRows, likelihood: Likelihood) -> tuple[Search, list[UniformBand]]:
    """The best medium, and the operator linearized about it, for each kind of Q.

    One kind is the cell and what trades off against it is a free term, so its error holds both.
    """
    found = search(data, np.zeros(len(data.rows), dtype=np.int64), likelihood)
    g, b, q_inv = float(found.g[0]), float(found.b[0]), found.q_inv()
    level, absorbed = data.predicted(g, b)
    scattered, scale = data.scattering_time(g, b), -np.pi * data.frequency_hz
    loss = absorbed * q_inv["intrinsic"] + scattered * q_inv["scattering"]
    working = data.rows["data"].to_numpy() - level + scale * loss
    if data.rows["event"].nunique() < _FEWEST_EVENTS:
        data = replace(data, rows=data.rows.assign(event=data.rows["record"]))
    columns = (absorbed, scattered), (scattered, absorbed), (absorbed, scattered - absorbed)
    bands, resolved = [], found.errors()[1]
    for kind, (own, other) in zip(KINDS, columns, strict=True):
        term = Block("other", sparse.csr_array(scale * other[:, None]), ["other"], np.zeros(1))
        band = solve_band(data.equations(own[:, None], working, term), likelihood)
        bands.append(band if resolved[kind][0] else replace(band, flaw=NOT_SEPARATED))
    return found, bands


def medium_of(fits: Sequence[tuple[Search, list[UniformBand]]]) -> Medium:
    """Join the bands, whose errors are alike where they share events and stations."""
    models = {k: uniform_model([bands[n] for _, bands in fits]) for n, k in enumerate(KINDS)}
    return Medium([found for found, _ in fits], models)


def q_columns(
    hz: Floats | float, velocity: Floats | float, q_inv: dict[str, Floats], std: dict[str, Floats]
) -> dict[str, Floats]:
    """Each Q, the albedo and the lengths in km, with their errors, from each kind of 1/Q."""
    columns: dict[str, Floats] = {}
    for kind in KINDS:
        columns |= {f"q_{kind}": 1 / q_inv[kind], f"q_{kind}_std": std[kind] / q_inv[kind] ** 2}
    absorbed, scattered = q_inv["intrinsic"], q_inv["scattering"]
    of_absorbed, of_scattered, of_total = (std[kind] for kind in KINDS)
    most = of_absorbed * of_scattered
    covariance = np.clip((of_total**2 - of_absorbed**2 - of_scattered**2) / 2, -most, most)
    variance = (absorbed * of_scattered) ** 2 + (scattered * of_absorbed) ** 2
    variance -= 2 * absorbed * scattered * covariance
    path = velocity / (2 * np.pi * hz * scattered)
    return columns | {
        "albedo": scattered / (absorbed + scattered),
        "albedo_std": np.sqrt(variance.clip(0)) / (absorbed + scattered) ** 2,
        "mean_free_path_km": path,
        "mean_free_path_km_std": path * of_scattered / scattered,
        "absorption_length_km": velocity / (2 * np.pi * hz * absorbed),
    }
