"""Seismograms from a Monte Carlo simulation of scattering. Nothing of tomoq's is used.

Particles fly through a whole space, which is a half-space and its mirror image. In a uniform medium
they are counted in spherical shells. Among patches, which are vertical cylinders, every station is
credited at each scattering with the chance that the particle flies straight to it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from obspy import Stream, Trace, UTCDateTime
from pyproj import Proj

VELOCITY, DENSITY = 3.5, 2700.0
RATE, BEFORE_S, TICK_S, SHELL_KM = 20.0, 15.0, 0.25, 0.5
HZ, BAND = 6.0, "4/8"
ENERGY = 1e9  # J/Hz, of an event of size one
PLANE = Proj(proj="aeqd", lon_0=15, lat_0=40, units="km", ellps="WGS84")


@dataclass(frozen=True)
class Medium:
    q_intrinsic: float
    q_scattering: float
    patches: tuple = ()
    """Each is x, y and radius in km, and its factors on absorption and on scattering."""
    forward: float = 0.0
    """The mean cosine of the scattering angle, in a uniform medium. Q is then that of transport."""

    @property
    def b(self):
        return 2 * np.pi * HZ / self.q_intrinsic

    @property
    def g(self):
        return 2 * np.pi * HZ / self.q_scattering / VELOCITY


@numba.njit(cache=True)
def _lengths(x, y, z, to_x, to_y, to_z, patches):
    """A segment's km, plain and weighted by the factors on absorption and on scattering."""
    dx, dy = to_x - x, to_y - y
    flat = dx * dx + dy * dy + 1e-12
    km = absorbing = scattering = np.sqrt(flat + (to_z - z) ** 2)
    for n in range(len(patches)):
        east, north = patches[n, 0] - x, patches[n, 1] - y
        middle = (east * dx + north * dy) / flat
        square = middle**2 - (east**2 + north**2 - patches[n, 2] ** 2) / flat
        if square > 0:
            half = np.sqrt(square)
            inside = km * max(min(middle + half, 1.0) - max(middle - half, 0.0), 0.0)
            absorbing += inside * (patches[n, 3] - 1)
            scattering += inside * (patches[n, 4] - 1)
    return km, absorbing, scattering


@numba.njit(cache=True)
def _fly(source, stations, g, b, patches, seconds, particles, rng):
    coda, direct = np.zeros((len(stations), int(seconds / TICK_S))), np.zeros((len(stations), 2))
    most = 1.0
    for n in range(len(patches)):
        most = max(most, patches[n, 4])
    for s, (east, north) in enumerate(stations):
        km, absorbing, scattering = _lengths(
            source[0], source[1], source[2], east, north, 0.0, patches
        )
        passed = np.exp(-g * scattering - b * absorbing / VELOCITY)
        direct[s] = km / VELOCITY, passed / (4 * np.pi * km**2 * VELOCITY)
    for _ in range(particles):
        x, y, z = source
        time, weight, turns = 0.0, 1 / (particles * TICK_S), True
        while time < seconds:
            if turns:
                up, turn = 2 * rng.random() - 1, 2 * np.pi * rng.random()
                u, v = np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn)
            # Woodcock's tracking: step as in the densest patch, and scatter only in proportion.
            step = rng.exponential(1 / (g * most))
            absorbing = _lengths(x, y, z, x + step * u, y + step * v, z + step * up, patches)[1]
            x, y, z, time = x + step * u, y + step * v, z + step * up, time + step / VELOCITY
            weight *= np.exp(-b * absorbing / VELOCITY)
            turns = rng.random() * most < _lengths(x, y, 0.0, x, y, 1.0, patches)[2]
            if not turns or time > seconds:
                continue
            for s in range(len(stations)):
                east, north = stations[s, 0], stations[s, 1]
                km, absorbing, scattering = _lengths(x, y, z, east, north, 0.0, patches)
                tick = int((time + km / VELOCITY) / TICK_S)
                if tick < coda.shape[1]:
                    # Within 1 km of the station, 1/km² is replaced by its mean, which is 3.
                    spread = 4 * np.pi * VELOCITY * (km**2 if km > 1 else 1 / 3)
                    coda[s, tick] += (
                        weight * np.exp(-g * scattering - b * absorbing / VELOCITY) / spread
                    )
    return direct, coda


@numba.njit(cache=True)
def _turned(cosine, forward, rng):
    """A flight's cosine with the radius, after a scattering by Henyey and Greenstein's law."""
    even = 2 * rng.random() - 1
    if not forward:
        return even
    turn = (1 + forward**2 - ((1 - forward**2) / (1 + forward * even)) ** 2) / (2 * forward)
    aside = np.sqrt(max((1 - cosine**2) * (1 - turn**2), 0.0))
    return cosine * turn + aside * np.cos(2 * np.pi * rng.random())


@numba.njit(cache=True)
def _in_shells(g, forward, ticks, particles, rng):
    """The density of scattered particles in a uniform medium, by tick and by shell."""
    counts = np.zeros((ticks, int(ticks * TICK_S * VELOCITY / SHELL_KM) + 1))
    for _ in range(particles):
        # Only particles that scatter in time are followed. All else is symmetric about the source.
        chance = -np.expm1(-g * VELOCITY * ticks * TICK_S)
        gone = radius = -np.log1p(-chance * rng.random()) / g
        phase, cosine = rng.random(), 1.0
        tick = math.ceil(gone / VELOCITY / TICK_S - phase)
        while tick < ticks:
            cosine, step = _turned(cosine, forward, rng), rng.exponential(1 / g)
            while tick < ticks:
                ahead = (tick + phase) * TICK_S * VELOCITY - gone
                if ahead >= step:
                    break
                there = np.sqrt(radius**2 + ahead**2 + 2 * radius * ahead * cosine)
                counts[tick, int(there / SHELL_KM)] += chance / particles
                tick += 1
            outwards = radius * cosine + step
            radius, gone = np.sqrt(radius**2 + step**2 + 2 * radius * step * cosine), gone + step
            cosine = min(max(outwards / radius, -1.0), 1.0)
    edges = SHELL_KM * np.arange(counts.shape[1] + 1)
    return counts / (4 / 3 * np.pi * np.diff(edges**3))


@lru_cache(1)
def _shells(g, forward, seconds, particles):
    return _in_shells(g, forward, int(seconds / TICK_S), particles, np.random.default_rng(0))


def energy(medium, source, stations, seconds, particles, seed=0):
    """Each station's direct time and fluence in s/km³, and its coda in 1/km³ at every tick."""
    if not medium.patches:
        km = np.hypot(np.linalg.norm(np.subtract(stations, source[:2]), axis=1), source[2])
        g = medium.g / (1 - medium.forward)
        passed = np.exp(-(g + medium.b / VELOCITY) * km) / (4 * np.pi * km**2 * VELOCITY)
        density = _shells(g, medium.forward, seconds, particles).T
        inner, outer_share = np.divmod(km / SHELL_KM - 0.5, 1)
        coda = [
            (1 - x) * density[int(n)] + x * density[int(n) + 1]
            for n, x in zip(inner, outer_share, strict=True)
        ]
        absorbed = np.exp(-medium.b * TICK_S * (np.arange(density.shape[1]) + 0.5))
        return np.column_stack([km / VELOCITY, passed]), coda * absorbed
    patches = np.array(medium.patches, dtype=float)
    places = np.array(source, dtype=float), np.array(stations, dtype=float)
    return _fly(
        *places, medium.g, medium.b, patches, float(seconds), particles, np.random.default_rng(seed)
    )


def seismograms(direct, coda, scale, rng, noise):
    """Three components of velocity in m/s with a white spectrum. `scale` is in J/Hz."""
    # The surface has four times the energy, and a white spectrum spreads it up to Nyquist.
    to_power = 4 * scale * 1e-9 / DENSITY * RATE / 2 / 3
    power = np.append(np.zeros(int(BEFORE_S * RATE)), coda.repeat(int(TICK_S * RATE))) * to_power
    samples = rng.standard_normal((3, len(power))) * np.sqrt(power + noise**2)
    # The pulse sweeps through half a second, and a digitizer's filter rounds everything.
    hz = np.fft.rfftfreq(len(power), 1 / RATE)
    phase = hz * (BEFORE_S + direct[0]) + 0.025 * (hz - HZ) ** 2
    pulse = np.sqrt(to_power * direct[1] * RATE) * np.exp(-2j * np.pi * phase)
    passband = np.clip(np.minimum(2 * hz - 0.4, 9.8 - hz), 0, 1)
    return np.fft.irfft((np.fft.rfft(samples) + pulse) * passband, len(power))


def network(events, stations, half_km, seed=0):
    """Events at random, and stations on a jittered square lattice."""
    rng, side = np.random.default_rng(seed), round(np.sqrt(stations))
    sources = np.column_stack(
        [rng.uniform(-half_km, half_km, (events, 2)), rng.uniform(4, 12, events)]
    )
    axis = np.linspace(-half_km, half_km, side)
    lattice = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return sources, lattice + rng.uniform(-0.3, 0.3, lattice.shape) * half_km / side


def write(folder, medium, sources, stations, *, seconds=90, particles=20_000, seed=0, spoil=None):
    """An archive, as the keywords that name it, and its ln sizes of events and ln gains of sites.

    `spoil(event, station, samples)` may change a record in place.
    """
    rng = np.random.default_rng(seed)
    sizes, gains = rng.normal(0, 0.5, len(sources)), rng.normal(0, 0.4, len(stations))
    gains -= gains.mean()
    (folder / "waveforms").mkdir(parents=True)
    events = ["event,time,lon,lat,depth_km"]
    for e, source in enumerate(sources):
        time, traces = UTCDateTime(2020, 1, 1) + 3600 * e, []
        events.append(
            "E{:02},{},{},{},{}".format(e, time, *PLANE(*source[:2], inverse=True), source[2])
        )
        direct, coda = energy(medium, source, stations, seconds, particles, 1000 * seed + e)
        for s, gain in enumerate(gains):
            samples = seismograms(
                direct[s], coda[s], ENERGY * np.exp(2 * (sizes[e] + gain)), rng, 1e-8
            )
            if spoil:
                spoil(e, s, samples)
            header = {"network": "XX", "station": f"S{s:02}", "sampling_rate": RATE}
            traces += [
                Trace(
                    data.astype(np.float32),
                    header | {"channel": f"BH{c}", "starttime": time - BEFORE_S},
                )
                for c, data in zip("ZNE", samples, strict=True)
            ]
        Stream(traces).write(folder / "waveforms" / f"E{e:02}.mseed", "MSEED")
    places = [
        "XX,S{:02},{},{}".format(s, *PLANE(*at, inverse=True)) for s, at in enumerate(stations)
    ]
    (folder / "events.csv").write_text("\n".join(events))
    (folder / "stations.csv").write_text("\n".join(["network,station,lon,lat", *places]))
    keys = {name: folder / f"{name}.csv" for name in ("events", "stations")}
    return keys | {"waveforms": folder / "waveforms", "unit": "m/s", "bands": BAND}, sizes, gains
