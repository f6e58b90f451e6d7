"""A clock that is coarse beside the slot gets one notice, and periodic traffic none."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import fd_env

ID = "fd_env:FullDuplexOFDMA-v0"
RNG = np.random.default_rng(0)
STEADY = np.arange(2000) / 200
RANDOM = RNG.exponential(0.002, 2000).cumsum()
FRAMES = np.arange(200).repeat(RNG.integers(1, 9, 200))


def log(times, form, name="time_s"):
    return f"{name},bytes\n" + "".join(f"{form.format(time)},1100\n" for time in times)


def floored(times, tick):
    return np.floor(times / tick + 1e-9) * tick


COARSE = {
    "dates": (log(np.arange(2000) // 200, "2030-05-06 09:00:{:02}"), "whole seconds"),
    "padded seconds": (log(floored(STEADY, 1) + 1.9e9, "{:.6f}"), "whole seconds"),
    "a total for each second": (log(range(30), "{}"), "whole seconds"),
    "minutes": (log(np.arange(600) // 100, "09:{:02}:00"), "steps of 60,000 ms"),
    "tenths as ms": (log(floored(STEADY, 0.1) * 1e3, "{:.0f}", "time_ms"), "steps of 100 ms"),
    "hundredths": (log(floored(STEADY, 0.01), "{:.2f}"), "steps of 10 ms"),
    "sparse hundredths": (log(np.unique(floored(RANDOM * 50, 0.01)), "{:.2f}"), "steps of 10 ms"),
    "padded hundredths": (log(floored(RANDOM, 0.01), "{:.6f}"), "steps of 10 ms"),
    "Windows": (log(floored(RANDOM, 1 / 64), "{:.3f}"), "steps of 15.6 ms"),
    "250 Hz": (log(floored(RANDOM, 0.004), "{:.6f}"), "steps of 4 ms"),
}
FINE = {
    "random": log(RANDOM, "{:.6f}"),
    "milliseconds": log(RANDOM * 1e3, "{:.0f}", "time_ms"),
    "voice": log(np.arange(100) / 50, "{}"),
    "voice with pauses": log(np.unique(RNG.integers(300, size=100)) / 50, "{:.3f}"),
    "control": log(np.arange(100) / 100, "{}"),
    "a sensor": log(range(30), "{:.6f}"),
    "slow frames": log(np.arange(50).repeat(3) / 10, "{:.6f}"),
    "25 frames a second": log(FRAMES / 25, "{}"),
    "60 frames a second": log(FRAMES / 60, "{:.6f}"),
    "30 frames a second, in ms": log(FRAMES * 1000 // 30, "{}", "time_ms"),
    "frames with jitter": log(FRAMES / 60 + RNG.uniform(0, 0.008, 200)[FRAMES], "{:.6f}"),
    "users in step": "time_ms,user,bytes\n" + "".join(f"{n // 4 * 100},{n % 4},99\n" for n in range(100)),
}


@pytest.mark.parametrize("kind", COARSE)
def test_a_coarse_clock_is_named(kind, read):
    (notice,) = read(COARSE[kind][0]).notices
    assert f"come in {COARSE[kind][1]}, which is coarse" in notice


@pytest.mark.parametrize("kind", FINE)
def test_a_fine_clock_gets_no_notice(kind, read):
    assert read(FINE[kind]).notices == ()


@pytest.mark.parametrize("make", [lambda **given: gym.make(ID, **given), lambda **given: gym.make_vec(ID, 2, **given)])
@pytest.mark.parametrize(
    ("text", "slot_ms", "count"),
    [
        (FINE["milliseconds"], 0.5, 1),
        (FINE["voice"], 0.125, 0),
        (COARSE["250 Hz"][0], 2, 1),
        (COARSE["250 Hz"][0], 5, 0),
    ],
    ids=range(4),
)
def test_an_environment_judges_the_clock_by_its_slot(make, text, slot_ms, count, read, tmp_path):
    for traffic in (read(text), tmp_path / "packets.csv"):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            make(scenario="xr", traffic=traffic, slot_ms=slot_ms)
        assert [f"beside a slot of {slot_ms} ms" in str(each.message) for each in warned] == [True] * count


def test_a_network_gives_the_notice_once(read):
    with pytest.warns(UserWarning, match="whole seconds") as warned:
        fd_env.NetworkEnv("hall", traffic=read(COARSE["dates"][0]), proportional_fair=False)
    assert len(warned) == 1
