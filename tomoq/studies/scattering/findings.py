"""What a user should know before believing the separation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tomoq.studies.scattering.settings import METHODS

_DIFFERS = 1.15  # A smaller ratio of two Q is not worth a note.
_EARLY_CODA_EXCESS = 1.25  # in energy, over the fit
_ERRORS = 2.0
_MOST_MISTIMED = 0.2  # of the records
_FEWEST_MISTIMED = 3


def doubts(tables: dict[str, pd.DataFrame], method: str, early: pd.Series) -> Iterator[str]:
    """Where the data break the model, from the table of each method.

    `early` is the intrinsic Q of all events together, from the first half of the codas.
    """
    bands, whole = tables[method], tables["envelope"]
    changed = whole[_differ(whole["q_intrinsic"], early, whole["q_intrinsic_std"])]
    if len(changed):
        yield (
            "Intrinsic Q depends on lapse time, as it does where Q changes with depth. With all "
            "events together, the first half of the codas gives "
            f"{_listed(changed, early, whole['q_intrinsic'])}. Compare studies only at one "
            "coda_length."
        )
    for name, check in tables.items():
        found = []
        for kind in ("intrinsic", "scattering"):
            q, std = f"q_{kind}", f"q_{kind}_std"
            if len(apart := bands[_differ(bands[q], check[q], np.hypot(bands[std], check[std]))]):
                found.append(f"{kind} Q of {_listed(apart, check[q], bands[q])}")
        if found:
            yield (
                f"The method {name} ({METHODS[name]}) gives {', and '.join(found)}. So one uniform "
                "medium does not explain these envelopes to within the errors."
            )


def s_time_doubts(direct: pd.DataFrame) -> Iterator[str]:
    """Say if many records have their S before the direct window, or in its second half."""
    direct = direct.drop_duplicates(["event", "station"], keep="last")
    onset = direct["onset_s"]
    early = (onset < direct["start_s"]).sum()
    late = (onset > (direct["s_time_s"] + direct["end_s"]) / 2).sum()
    if early + late < max(_MOST_MISTIMED * len(direct), _FEWEST_MISTIMED):
        return
    velocity = (direct["hypocentral_km"] / onset).median()
    yield (
        f"The S times do not fit the records, which biases scattering Q low. Of {len(direct):,} "
        f"records, the energy steps up before the direct window in {early:,}, and in its second "
        f"half or after it in {late:,}. The steps imply {velocity:.2f} km/s. Give picks, or "
        "check velocity and the origin times."
    )


def early_coda_doubts(envelopes: pd.DataFrame) -> Iterator[str]:
    """Where the first window of coda stands further above the fit than the rest of its record."""
    residual = np.log(envelopes["energy"] / envelopes["fitted"])
    record = [envelopes[name] for name in ("event", "station", "frequency_hz")]
    residual -= residual.groupby(record).transform("mean")
    first = residual[envelopes["window"] == 1].groupby(envelopes["frequency_hz"])
    excess = first.mean()[
        first.mean() > np.maximum(np.log(_EARLY_CODA_EXCESS), _ERRORS * first.sem())
    ]
    if len(excess):
        listed = ", ".join(f"{np.exp(ln):.1f} times at {hz:g} Hz" for hz, ln in excess.items())
        yield (
            f"The start of the coda holds more energy than the fit: {listed}. Forward scattering "
            "does that, and so do long sources and late S waves. Scattering Q may then be off by "
            "a factor of two, whatever its stated error."
        )


def map_doubts(bands: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Each sentence once, with the bands that it is true of."""
    tests: dict[str, Callable[[dict[str, Any]], Any]] = {
        "the maps have not converged. Try more smoothing": lambda b: not b["converged"],
        "some cells are held at ten times the uniform 1/Q, or a tenth": lambda b: b[
            "cells_at_bound"
        ],
        "no cell of the intrinsic map is resolved": lambda b: not b["resolved_cells_intrinsic"],
        "no cell of the scattering map is resolved": lambda b: not b["resolved_cells_scattering"],
    }
    for sentence, is_true in tests.items():
        if hz := [f"{band['frequency_hz']:g}" for band in bands if is_true(band)]:
            yield f"At {', '.join(hz)} Hz, {sentence}."


def _differ(first: pd.Series, second: pd.Series, error: pd.Series) -> pd.Series:
    is_large = np.abs(np.log(first / second)) > np.log(_DIFFERS)
    return is_large & ((first - second).abs() > _ERRORS * error)


def _listed(bands: pd.DataFrame, found: pd.Series, usual: pd.Series) -> str:
    return ", ".join(
        f"{found[row]:.0f} (not {usual[row]:.0f}) at {hz:g} Hz"
        for row, hz in bands["frequency_hz"].items()
    )
