"""Problem 34 beside one alien disturber: with its covariance, whitened by hand, and ignored."""

import statistics
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import print_machine, print_table

from p2mp.formulations import UpstreamFdma
from p2mp.network import ChannelWarning, Scenario, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

ABOVE_FLOOR_DB, REPEATS = 17, 15


def alien_covariance_mw(binder: Scenario) -> np.ndarray:
    """The disturber reaches each line with a strength, a phase and a delay of its own."""
    random, lines = np.random.default_rng(1), len(binder.lines)
    coupling = random.normal(size=(lines, 2)) @ [1, 1j]
    coupling *= 10 ** (ABOVE_FLOOR_DB / 20) / np.sqrt(np.mean(np.abs(coupling) ** 2))
    delays_s = random.uniform(0, 5e-9, lines)
    alien = coupling * np.exp(-2j * np.pi * binder.frequencies_hz[:, None] * delays_s)
    shared = alien[:, :, None] * alien[:, None].conj()
    return binder.upstream_noise_mw[0, 0] * (np.eye(lines) + shared)


def whitened_by_hand(binder: Scenario, covariance_mw: np.ndarray) -> np.ndarray:
    """A channel whose transceivers hear L⁻¹ S H over the floor, where S Φ Sᵀ = L Lᴴ."""
    adding = np.eye(len(binder.groups))[binder.group_of_line].T
    root = np.linalg.cholesky(adding @ covariance_mw @ adding.T)
    rows = np.linalg.solve(root, adding @ binder.upstream)
    shares = np.sqrt(binder.upstream_noise_mw[0, 0] / adding.sum(axis=1))
    return (rows * shares[:, None])[:, binder.group_of_line]


def rows() -> Iterator[list[Any]]:
    binder = load_scenario("fttb-12")
    covariance_mw = alien_covariance_mw(binder)
    levels_mw = np.einsum("knn->kn", covariance_mw).real
    cases = {
        "with its covariance": {"H": binder.upstream, "noise_mw": covariance_mw},
        "whitened by hand": {"H": whitened_by_hand(binder, covariance_mw)},
        "correlation ignored": {"H": binder.upstream, "noise_mw": levels_mw},
    }
    for name, arrays in cases.items():
        channel = {"upstream": arrays | {"f": binder.frequencies_hz}}
        document = {"groups": binder.lines_of, "channel": channel}
        # A scenario caches its whitened channel, so each solve gets a new one.
        results = [solve(UpstreamFdma(load_scenario(document))) for _ in range(REPEATS)]
        report = certify(results[-1].problem, results[-1])
        assert report.passed, report
        seconds = statistics.median(result.seconds for result in results)
        yield [name, f"{report.sustained_mbps:.2f}", f"{report.bound_mbps:.2f}", f"{seconds:.4f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ChannelWarning)  # a whitened channel does not look like a cable
    print_machine()
    header = ["Noise", "Rate, Mbit/s", "Bound, Mbit/s", "Median seconds"]
    print_table(f"`fttb-12` with a disturber {ABOVE_FLOOR_DB} dB above the floor", header, rows())
