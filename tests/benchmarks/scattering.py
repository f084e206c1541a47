"""How well `scattering` returns simulated media, over many seeds."""

import tempfile
from pathlib import Path

import numpy as np

import tomoq
from tests.scattering import patches
from tests.scattering.simulation import Medium, network, write

MEDIA = Medium(400, 20_000), Medium(600, 1000), Medium(600, 200), Medium(1000, 50)
SEEDS, MAP_SEEDS = 5, 3


def measured(medium, layout, seed, particles, spoil=None, **keys):
    with tempfile.TemporaryDirectory() as folder:
        archive = write(
            Path(folder), medium, *layout, seconds=120, particles=particles, seed=seed, spoil=spoil
        )
        return tomoq.scattering(**archive[0] | keys, jobs=1)


def run():
    inside = []
    for medium in MEDIA:
        results = [measured(medium, network(4, 9, 40, n), n, 500_000) for n in range(SEEDS)]
        print(f"Qi {medium.q_intrinsic}, Qsc {medium.q_scattering}: path {1 / medium.g:.3g} km")
        for name in ("q_intrinsic", "q_scattering"):
            truth = getattr(medium, name)
            q, std = np.array([one.bands.loc[0, [name, f"{name}_std"]] for one in results], float).T
            other = np.array([one.other_method.loc[0, name] for one in results]) / truth - 1
            error = q / truth - 1
            inside += list(np.abs(q - truth) < 1.96 * std)
            print(
                f"  {name}: mean {error.mean():+.1%}, worst {np.abs(error).max():.1%}, "
                f"stated {np.mean(std) / truth:.1%}. MLTWA: mean {other.mean():+.1%}, "
                f"worst {np.abs(other).max():.1%}"
            )
    print(f"95% intervals hold the truth in {sum(inside)} of {len(inside)}")
    for seed in range(MAP_SEEDS):
        maps = measured(patches.medium(), network(16, 25, 55, seed), seed, 15_000, cell=0.125).maps
        for patch, found in patches.contrasts(maps).items():
            own, other = found.pop(patch) / np.log(2), found.popitem()[1] / np.log(2)
            print(f"seed {seed}, {patch}: {own:.0%} found, {other:+.0%} leaks")
