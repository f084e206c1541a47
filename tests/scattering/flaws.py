"""What real seismograms have and the equation of `scattering` lacks.

Each function takes a network and a generator, and returns a `spoil` for `simulation.write`.
"""

import numpy as np
from scipy.signal import fftconvolve

from tests.scattering.simulation import BEFORE_S, RATE, VELOCITY


def _km(layout, event, station):
    sources, stations = layout
    return np.linalg.norm(np.append(stations[station], 0) - sources[event])


def _delayed(samples, seconds):
    """The ends are padded by reflection, so nothing wraps around."""
    count = round(seconds * RATE)
    padded = np.pad(samples, ((0, 0), (abs(count), abs(count))), "reflect")
    return padded[:, abs(count) - count :][:, : samples.shape[1]]


def _spread(samples, shape, rng):
    """Draw each pulse out into noise of this shape in power, and keep its energy."""
    wavelet = rng.standard_normal(len(shape)) * np.sqrt(shape)
    wavelet /= np.linalg.norm(wavelet)
    return fftconvolve(samples, wavelet[None], axes=1)[:, : samples.shape[1]]


def s_velocity(layout, rng, km_s):
    """S arrives at another velocity than the default predicts, and there are no picks."""

    def spoil(event, station, samples):
        samples[:] = _delayed(samples, _km(layout, event, station) * (1 / km_s - 1 / VELOCITY))

    return spoil


def origin_errors(layout, rng, seconds):
    errors = rng.normal(0, seconds, len(layout[0]))

    def spoil(event, station, samples):
        samples[:] = _delayed(samples, errors[event])

    return spoil


def long_sources(layout, rng, seconds):
    def spoil(event, station, samples):
        samples[:] = _spread(samples, np.ones(round(seconds * RATE)), rng)

    return spoil


def basins(layout, rng, seconds):
    """A quarter of the stations ring, with energy that falls by e in so many seconds."""

    def spoil(event, station, samples):
        if station % 4 == 0:
            samples[:] = _spread(samples, np.exp(-np.arange(0, 6, 1 / (seconds * RATE))), rng)

    return spoil


def radiation(layout, rng):
    """The direct wave has the S pattern of a double couple, over a floor. The coda has none."""
    axes = np.linalg.qr(rng.standard_normal((len(layout[0]), 3, 3)))[0]

    def spoil(event, station, samples):
        km = _km(layout, event, station)
        x, y, _ = axes[event] @ (np.append(layout[1][station], 0) - layout[0][event]) / km
        power = 0.2 + 0.8 * (x**2 + y**2 - 4 * (x * y) ** 2) / 0.4
        late = np.arange(samples.shape[1]) / RATE - BEFORE_S - km / VELOCITY
        samples *= 1 + (np.sqrt(power) - 1) * np.exp(-((late / 0.6) ** 4))

    return spoil


def aftershocks(layout, rng):
    """Half of the events are followed by an unlisted one, which swells over eight seconds."""

    def spoil(event, station, samples):
        if event % 2 == 0:
            start = int((BEFORE_S + _km(layout, event, station) / VELOCITY + 15) * RATE)
            late = np.arange(samples.shape[1] - start) / RATE
            samples[:, start:] *= 10 ** np.minimum(late / 8, 1)

    return spoil
