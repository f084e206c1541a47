"""Qopen on the Ridgecrest events, as a script that imports nothing of tomoq's.

    python tests/benchmarks/qopen_peer.py FOLDER EVENT,EVENT... [--cut-coda]

With `--cut-coda`, the settings are those that gave the Q of its authors' study of these data. It
prints one line of JSON.
"""

import csv
import json
import sys
from functools import lru_cache
from pathlib import Path

import numpy as np
import qopen
from obspy import UTCDateTime, read, read_inventory
from obspy.core.event import Arrival, Catalog, Event, Magnitude, Origin, Pick, WaveformStreamID

CENTRES = [1.5, 3.0, 6.0, 12.0]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def catalogue(folder, names):
    events, all_picks = [], rows(folder / "picks.csv")
    for row in (row for row in rows(folder / "events.csv") if row["event"] in names):
        time = UTCDateTime(row["time"])
        picks = [
            Pick(
                time=time + float(pick["time"]),
                phase_hint=pick["phase"],
                waveform_id=WaveformStreamID(seed_string=pick["seedid"]),
            )
            for pick in all_picks
            if pick["event"] == row["event"]
        ]
        origin = Origin(
            time=time,
            longitude=float(row["lon"]),
            latitude=float(row["lat"]),
            depth=1000 * float(row["depth_km"]),
            arrivals=[Arrival(pick_id=pick.resource_id, phase=pick.phase_hint) for pick in picks],
        )
        size = Magnitude(mag=float(row["magnitude"]))
        events.append(
            Event(resource_id=row["event"], origins=[origin], picks=picks, magnitudes=[size])
        )
    return Catalog(events)


def main(folder, names, cut_coda):
    @lru_cache(1)
    def stream(name):
        return read(folder / "waveforms" / f"{name}.mseed")

    def get_waveforms(starttime, endtime, event, **codes):
        name = str(event.resource_id).rpartition("/")[2]
        return stream(name).select(**codes).slice(starttime, endtime)

    result = qopen.run(
        events=catalogue(folder, names),
        inventory=read_inventory(folder / "stations.xml"),
        data="plugin",
        get_waveforms=get_waveforms,
        request_window=[-14, 84],
        njobs=1,
        loglevel=0,
        mean="robust",
        v0=3200,
        rho0=2700,
        R0=1,
        free_surface=4,
        optimize={"method": "golden", "tol": 0.1},
        g0_bounds=[1e-8, 1e-3],
        b_bounds=[1e-3, 10],
        remove_response="sensitivity",
        filter={"corners": 2, "zerophase": True},
        freqs={"width": 1, "cfreqs": CENTRES},
        use_picks=True,
        remove_noise=True,
        noise_windows=[["OT-10s", "OT+0s"]],
        bulk_window=["S-1s", "S+3s"],
        coda_window=["S+3s", ["S+50s", "2SNR"]],
        weight=[1, "bulkwindow"],
        smooth=1,
        smooth_window="flat",
        cut_coda={"smooth": 1, "ratio": 3} if cut_coda else None,
        skip={"coda_window": 5, "num_pairs": 5},
    )
    omega = 2 * np.pi * np.array(CENTRES)
    found = {
        "q_intrinsic": (omega / result["b"]).tolist(),
        "q_scattering": (omega / result["g0"] / 3200).tolist(),
        "records": np.sum([one["nstations"] for one in result["events"].values()], 0).tolist(),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2].split(","), "--cut-coda" in sys.argv)
