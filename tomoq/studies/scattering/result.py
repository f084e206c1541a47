"""What `scattering` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tomoq.core.files import as_json, write_csv, write_json
from tomoq.core.result import Result, summary_property
from tomoq.studies.scattering.search import Search
from tomoq.studies.scattering.settings import ScatteringSettings
from tomoq.tables.select import counted

if TYPE_CHECKING:
    import xarray as xr

SUMMARY_FILE, MAPS_FILE = "scattering.json", "maps.nc"


@dataclass(frozen=True, repr=False)
class Scattering(Result):
    """Intrinsic and scattering attenuation. NaN marks what the data do not resolve."""

    _figures = "scattering"

    settings: ScatteringSettings
    velocity: float
    """The S velocity in km/s that the fit used."""
    bands: pd.DataFrame
    """`q_intrinsic`, `q_scattering`, `q_total`, `albedo` and `mean_free_path_km`, with errors."""
    laws: dict[str, dict[str, Any]]
    """`q0` and `eta` of the intrinsic, the scattering and the total Q."""
    other_method: pd.DataFrame
    """As `bands`, by MLTWA, or from all events together if that is not the chosen method."""
    events: pd.DataFrame
    """As `bands`, from each event alone."""
    sources: pd.DataFrame
    """Each event's `energy_j_per_hz` and `moment_rate` in N m, band by band."""
    sites: pd.DataFrame
    """Each station's `ln_site`, which is of amplitude, band by band."""
    envelopes: pd.DataFrame
    """Each window's `energy` and its `fitted` value, in J/m³/Hz."""
    rejected: pd.DataFrame
    notes: tuple[str, ...]
    calibrated: bool
    """Whether the energies are in J/m³/Hz, which needs responses."""
    maps: "xr.Dataset | None" = None
    """The two maps of 1/Q in each band, with their errors and tests, if they were asked for."""
    map_bands: tuple[dict[str, Any], ...] = ()
    """What each band's maps resolve."""
    searches: tuple[Search, ...] = field(default=())
    """The misfit against g in each band, for drawing."""

    @summary_property
    def summary(self) -> dict[str, Any]:
        """What `tomoq scattering --json` prints, with None for what is unresolved."""
        values = {
            "method": self.settings.method,
            "velocity_km_s": self.velocity,
            "records": len(self.envelopes.drop_duplicates(["event", "station"])),
            "bands": self.bands,
            "laws": self.laws,
            "other_method": self.other_method,
            "maps": self.map_bands,
            "rejected": counted(self.rejected),
            "notes": self.notes,
        }
        return as_json(values)

    def write(self, folder: Path) -> None:
        """Write the summary, the tables and any maps into a folder that exists."""
        settings = {"settings": self.settings.model_dump(mode="json")}
        write_json(self.summary() | settings, folder / SUMMARY_FILE)
        for name in (
            "bands",
            "other_method",
            "events",
            "sources",
            "sites",
            "envelopes",
            "rejected",
        ):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        if self.maps is not None:
            from tomoq.results.model import write_model

            write_model(self.maps, folder / MAPS_FILE)

    def __repr__(self) -> str:
        laws = (f"{kind} Q0 = {law['q0']:.4g}" for kind, law in self.laws.items())
        return f"Scattering({', '.join(laws)}, in {len(self.bands)} band(s))"
