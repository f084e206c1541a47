"""Maps of absorption and scattering, and maps of coda Q with multiple scattering."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomoq
from tests.scattering import flaws, patches
from tests.scattering.simulation import Medium, network, write


def test_each_patch_appears_in_its_own_map(tmp_path):
    keys = write(tmp_path, patches.medium(), *network(12, 16, 50), seconds=80, particles=15_000)[0]
    result = tomoq.scattering(**keys, cell=0.125, plots=0, out=tmp_path / "out")
    maps = xr.load_dataset(tmp_path / "out/maps.nc")
    for patch, found in patches.contrasts(maps).items():
        own = found.pop(patch)
        assert 0.55 < own / np.log(2) < 1.2
        assert abs(found.popitem()[1]) < own / 3
    band = result.summary()["maps"][0]
    assert band["converged"]
    for kind in patches.CENTRES:
        assert band[f"leak_{kind}"] < 1 / 3 < band[f"checker_recovery_{kind}"] < 1.1
        middle = maps.sel(lon=15, lat=40, method="nearest").squeeze()
        assert middle[f"resolved_{kind}"] == 1
        assert 0.02 < middle[f"q_inv_{kind}_std"] / middle[f"q_inv_{kind}"] < 0.3
        assert maps[f"checker_leak_{kind}"].std() < maps[f"checker_{kind}"].std()
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<img") == 4


def test_stations_that_ring_do_not_pass_for_structure(tmp_path):
    # Here they lie apart. A whole row of them could not be told from a zone that scatters.
    layout = network(16, 25, 55)
    spoil = flaws.basins(layout, np.random.default_rng(0), 5)
    keys = write(tmp_path, Medium(600, 1000), *layout, particles=200_000, spoil=spoil)[0]
    result = tomoq.scattering(**keys, cell=0.125)
    assert "site_reverberation" in result.map_bands[0]["term_sizes"]
    assert np.log(result.maps["q_inv_scattering"]).std() < 0.2  # about 0.3 without the term


def codas(lapse, q):
    rng, count = np.random.default_rng(0), len(lapse)
    ends = {
        f"{end}_{axis}": rng.uniform(0, 0.3, count)
        for end in ("event", "station")
        for axis in ("lon", "lat")
    }
    names = {"event": [f"E{n}" for n in range(count)], "station": [f"S{n}" for n in range(count)]}
    q = q * np.exp(rng.normal(0, 0.02, count))
    values = {"frequency_hz": 3.0, "lapse_time_s": lapse, "q": q, "q_std": 0.05 * q}
    return pd.DataFrame(names | ends | values)


def test_a_coda_map_says_when_its_windows_move_it_from_the_median():
    lapse = np.repeat([25.0, 60.0], [45, 15])
    table = codas(lapse, 150 + 6 * lapse).assign(q_std=lambda t: t["q"] * (5 / lapse) ** 2)
    with pytest.warns(
        tomoq.TomoqWarning, match="windows differ.*not comparable with coda's median"
    ):
        tomoq.invert(table, grid="uniform")
    assert tomoq.invert(codas(lapse, 300), grid="uniform").summary["warnings"] == []


@pytest.mark.filterwarnings("ignore:.*all but uniform")
def test_a_coda_map_takes_a_mean_free_path_and_keeps_it(tmp_path):
    table = codas(np.full(60, 30.0), 300)
    run = tomoq.invert(table, cell=0.2, mean_free_path=5, out=tmp_path / "run", report=False)
    assert run.summary["bands"][0]["q_1d"] == pytest.approx(300, rel=0.02)
    assert tomoq.open_run(tmp_path / "run").forward.rays == tomoq.rays.CodaKernel(3.5, 5)
    single = tomoq.Problem(table, cell=0.2).sel(frequency=3).paths
    assert run.forward.times.nnz < 0.8 * single.nnz
    with pytest.raises(tomoq.TomoqError, match="mean_free_path: shapes the kernel"):
        tomoq.invert(table.drop(columns="lapse_time_s"), mean_free_path=5)
