"""`scattering` beside Qopen, on the Ridgecrest records.

Qopen runs in the Python that QOPEN_PYTHON names, or else in this one, for about ten minutes. Times
are CPU seconds of a whole process, on one thread.
"""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tomoq

KINDS, HZ = ("q_intrinsic", "q_scattering"), [1.5, 3.0, 6.0, 12.0]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
RECIPES = Path(__file__).parents[2] / "inversions"
NO_CUT = ["--rise", 1e9]


def timed(*command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    text = subprocess.check_output(
        list(map(str, command)), env=os.environ | ONE_THREAD, stderr=subprocess.DEVNULL
    )
    return json.loads(text), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def show(label, table, suffix=""):
    print(f"{label}:", *(f"{k} {np.round(list(table[k + suffix]))}" for k in KINDS), flush=True)


def run():
    if "TOMOQ_DATA" not in os.environ:
        print("Set TOMOQ_DATA to the folder that holds ridgecrest/.")
        return
    folder = Path(os.environ["TOMOQ_DATA"]) / "ridgecrest"
    published = pd.read_csv(folder / "qopen_q.csv").set_index("frequency_hz").loc[HZ]
    show("Published", {"q_intrinsic": published["q_i"], "q_scattering": published["q_sc"]})
    result = tomoq.scattering(RECIPES / "ridgecrest_scattering.toml", data_dir=folder, jobs=1)
    show("tomoq, defaults", result.bands)
    show("  median of the events alone", result.bands, "_events")
    theirs = pd.read_csv(folder / "qopen_source_spectra.csv", dtype={"event": str}, index_col=0)
    ours = result.sources.pivot(index="event", columns="frequency_hz", values="moment_rate")
    ratio = np.log(ours / theirs.rename(columns=float).loc[ours.index, HZ])
    print("  ln source ratio", ratio.mean().round(2).tolist(), "±", ratio.std().round(2).tolist())

    events = pd.read_csv(folder / "events.csv", dtype={"event": str})["event"]
    peer = os.environ.get("QOPEN_PYTHON", sys.executable), Path(__file__).with_name("qopen_peer.py")
    peer += folder, ",".join(events)
    command = sys.executable, "-m", "tomoq", "scattering", RECIPES / "ridgecrest_qopen.toml"
    command += "--data-dir", folder, "--json", "--jobs", 1
    for label, own, other in ("cut", [], ["--cut-coda"]), ("whole", NO_CUT, []):
        summary, seconds = timed(*command, *own)
        bands = pd.DataFrame(summary["bands"])
        show(f"tomoq, codas {label}, {seconds:.1f} s, {bands['records'].tolist()} records", bands)
        show("  all events together", pd.DataFrame(summary["other_method"]))
        found, slower = timed(*peer, *other)
        show(f"Qopen, codas {label}, {slower:.1f} s, {found['records']} records", found)
        print(f"  tomoq is {slower / seconds:.1f} times as fast", flush=True)
