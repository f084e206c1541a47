"""`scattering` on simulated records that break its equation, and whether its notes say so."""

from functools import partial

import numpy as np

from tests.benchmarks.scattering import measured
from tests.scattering import flaws
from tests.scattering.simulation import HZ, Medium, network

SEEDS, KINDS = 10, ["q_intrinsic", "q_scattering"]
EVEN, FORWARD = Medium(600, 1000), Medium(600, 1000, forward=0.8)
AS_QOPEN = {"direct_length": 3, "coda_length": 50, "smoothing_length": 1, "rise": 3, "min_coda": 5}
CASES = {
    "none": (EVEN, None, {}),
    "none, as Qopen": (EVEN, None, AS_QOPEN | {"method": "events", "misfit": "l2"}),
    "none, strong scattering": (Medium(1000, 50), None, {}),
    "radiation": (EVEN, flaws.radiation, {}),
    "aftershocks": (EVEN, flaws.aftershocks, {}),
    "basins": (EVEN, partial(flaws.basins, seconds=5), {}),
    "origin errors": (EVEN, partial(flaws.origin_errors, seconds=1), {}),
    "S at 3.0 km/s": (EVEN, partial(flaws.s_velocity, km_s=3.0), {}),
    "S at 3.7 km/s": (EVEN, partial(flaws.s_velocity, km_s=3.7), {}),
    "long sources": (EVEN, partial(flaws.long_sources, seconds=8), {}),
    "forward": (FORWARD, None, {}),
    "forward, direct_length 15": (FORWARD, None, {"direct_length": 15}),
}
NOTES = {
    "S times": "S times do not fit",
    "early coda": "start of the coda",
    "methods": "The method ",
}


def with_flaw(medium, flaw, keys, seed, size=(6, 16, 45)):
    layout = network(*size, seed)
    spoil = flaw and flaw(layout, np.random.default_rng(seed))
    return measured(medium, layout, seed, 300_000, spoil, **{"bands": "1/2,4/8"} | keys)


def false_structure(name):
    """In maps of a uniform medium: the spread of ln(1/Q), and resolved cells two errors astray."""
    medium, flaw, _ = CASES[name]
    keys = {"bands": "4/8", "cell": 0.125}
    maps = [with_flaw(medium, flaw, keys, seed, (16, 25, 55)).maps for seed in range(SEEDS)]
    for kind in ("intrinsic", "scattering"):
        spreads, astray = [], []
        for one in maps:
            q_inv = one[f"q_inv_{kind}"]
            ln = np.log(q_inv / q_inv.median())
            is_far = np.abs(ln) > 2 * one[f"q_inv_{kind}_std"] / q_inv
            spreads.append(float(ln.std()))
            astray.append(float((is_far & (one[f"resolved_{kind}"] == 1)).mean()))
        print(f"{name}, {kind} map: spread to {max(spreads):.2f}, {np.mean(astray):.1%} astray")


def run():
    print(f"Mean errors at 1.5 and 6 Hz, and the runs of {SEEDS} that have each note")
    for name, (medium, flaw, keys) in CASES.items():
        results = [with_flaw(medium, flaw, keys, seed) for seed in range(SEEDS)]
        # The simulation's b and g are the same at every frequency.
        truth = np.outer(results[0].bands["frequency_hz"] / HZ, [getattr(medium, k) for k in KINDS])
        errors = np.mean([one.bands[KINDS] / truth - 1 for one in results], axis=0)
        said = {k: sum(text in " ".join(one.notes) for one in results) for k, text in NOTES.items()}
        shown = (
            f"{kind} {low:+.0%} {high:+.0%}" for kind, low, high in zip(KINDS, *errors, strict=True)
        )
        print(f"{name}:", *shown, said, flush=True)
    for name in ("none", "basins", "forward"):
        false_structure(name)
