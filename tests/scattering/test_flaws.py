"""Seismograms that break the equation: Q is right, or a note names the cause."""

import re

import numpy as np
import pytest

import tomoq
from tests.scattering import flaws
from tests.scattering.simulation import Medium, network, write
from tomoq.waveforms.envelopes.later_arrivals import uncontaminated_windows

MEDIUM, NETWORK = Medium(600, 1000), network(4, 9, 40)


def spoiled(folder, flaw, *sizes):
    spoil = flaw(NETWORK, np.random.default_rng(0), *sizes)
    return write(folder, MEDIUM, *NETWORK, particles=100_000, spoil=spoil)[0]


@pytest.mark.parametrize("km_s", [3.0, 3.9])
def test_a_wrong_s_velocity_is_found_and_the_note_gives_the_cure(km_s, tmp_path):
    keys = spoiled(tmp_path, flaws.s_velocity, km_s)
    notes = " ".join(tomoq.scattering(**keys).notes)
    assert "36 of 36 records have no pick" in notes
    implied = float(re.search(r"The steps imply ([\d.]+) km/s", notes)[1])
    assert implied == pytest.approx(km_s, rel=0.01)
    cured = tomoq.scattering(**keys, velocity=implied)
    assert not any("S times do not fit" in note for note in cured.notes)
    # The flaw delays whole records, which keeps the mean free path and not the mean free time.
    assert cured.bands["mean_free_path_km"][0] == pytest.approx(1 / MEDIUM.g, rel=0.2)


def test_forward_scattering_is_pointed_out(tmp_path):
    keys = write(tmp_path, Medium(600, 1000, forward=0.8), *NETWORK, particles=100_000)[0]
    result = tomoq.scattering(**keys)
    assert any("Forward scattering does that" in note for note in result.notes)
    assert result.bands["q_intrinsic"][0] == pytest.approx(600, rel=0.15)


def test_aftershocks_that_swell_slowly_leave_q_alone(tmp_path):
    band = tomoq.scattering(**spoiled(tmp_path, flaws.aftershocks) | {"bands": "1/2"}).bands.iloc[0]
    # The simulation's b and g are the same at every frequency.
    assert band["q_intrinsic"] == pytest.approx(150, rel=0.1)
    assert band["q_scattering"] == pytest.approx(250, rel=0.1)


@pytest.mark.parametrize(
    ("energy", "kept"),
    [
        ([64, 32, 16, 8, 4, 2, 1, 0.5], 8),
        ([1, 2, 4, 8, 16, 32, 64, 60, 50], 9),  # strong scattering
        ([64, 16, 8, 4, 2, 1, 90, 60], 4),
        ([64, 16, 8, 4, 2, 1, 2, 4, 8, 16, 32], 5),  # no one step is a jump
        ([64, 16], 2),
    ],
)
def test_a_coda_ends_before_a_later_arrival(energy, kept):
    assert uncontaminated_windows(np.array(energy, dtype=float), dof=12) == kept
