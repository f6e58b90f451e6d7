"""Each user is offered the packets of its direction, at the load that is printed."""

import ipaddress

import numpy as np
import pytest

from fd_env import FullDuplexEnv, FullDuplexVectorEnv, InputError, Size

CELL = {"num_uplink_users": 1, "num_downlink_users": 2, "num_subcarriers": 1}
SIZE = Size(1, 2, 1)


def capture(device, peer="198.51.100.1", header="Time,Source,Destination,Length"):
    """In every 10 ms, 125 bytes up, 1,250 down, and 999 between others: 0.1 and 1 Mbit/s."""
    packets = ((device, peer, 125), (peer, device, 1250), (peer, "203.0.113.9", 999))
    rows = (f'{step / 100:.6f},"{one}","{other}",{size}\n' for step in range(5) for one, other, size in packets)
    return f"{header}\n{''.join(rows)}"


def offered_mbps(trace, episodes, **fields):
    envs = FullDuplexVectorEnv(episodes, "bursty", traffic=trace, **CELL | fields)
    envs.reset(seed=0)
    actions, scenario = np.zeros(envs.action_space.shape), envs.scenario
    bits = np.zeros((episodes, 3))
    for _ in range(scenario.episode_steps):
        for cell in range(episodes):
            _, _, user, sizes = envs.cells.arrivals(cell).T
            bits[cell] += np.bincount(user.astype(int), sizes, 3)
        envs.step(actions)
    return bits / (scenario.episode_steps * scenario.slot_ms * 1e3)


@pytest.mark.parametrize(
    ("written", "device"),
    [
        ("192.0.2.7", " 192.0.2.7"),
        ("192.0.2.7", ipaddress.ip_address("192.0.2.7")),
        ("2001:db8::7", "2001:0DB8:0:0:0:0:0:7"),
        ("fe80::7", "[fe80::7%eth0]"),
        ("2001:db8::7", "192.0.2.7,2001:db8::7"),
        ("00:00:5e:00:53:af", "00-00-5E-00-53-AF"),
        ("ICANNIAN_00:53:af", "0000.5e00.53af"),
        ("headset.local", "Headset.local"),
    ],
)
def test_a_device_parts_a_capture_into_its_directions(written, device, read):
    trace = read(capture(written), device=device)
    assert trace.load_mbps(SIZE) == pytest.approx([0.1, 1, 1])
    assert trace.describe().endswith("0.1 Mbit/s for each uplink user, and 1 Mbit/s for each downlink user.")
    assert "were left out: 5 of 15" in trace.notices[0]


def test_tsharks_layers_and_tunnels(read):
    rows = "0\t192.0.2.7\tb\t\t\t100\n1\t\t\t::2\t::7\t20\n2\tg,b\th,192.0.2.7\t\t\t3\n3\t192.0.2.70\tb\t\t\t9\n"
    trace = read(f"frame.time_epoch\tip.src\tip.dst\tipv6.src\tipv6.dst\tframe.len\n{rows}", device="192.0.2.7,::7")
    assert (trace.is_uplink.tolist(), (trace.bits / 8).tolist()) == ([True, False, False], [100, 20, 3])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"device": "a"}, [0.1, 1, 1]),
        ({"device": "a", "direction": "uplink"}, [0.1, 0, 0]),
        ({"device": "a", "direction": "downlink"}, [0, 1, 1]),
        ({"direction": "downlink"}, [0, 1.8992, 1.8992]),
        ({}, [1.8992] * 3),
    ],
)
def test_the_environment_is_offered_each_directions_load(options, expected, read):
    trace = read(capture("a"), **options)
    assert offered_mbps(trace, 1, episode_steps=100)[0] == pytest.approx(expected)
    assert trace.load_mbps(SIZE) == pytest.approx(expected)


@pytest.mark.parametrize("users", ["", ",0", ",2"])
@pytest.mark.parametrize(("steps", "slot_ms"), [(7, 1), (10, 1), (20, 1), (33, 1), (40, 1), (15, 0.5), (3, 2)])
def test_over_many_episodes_a_late_burst_counts_as_printed(users, steps, slot_ms, read):
    rows = "".join(f"{time},{100 if time < 16 else 3000}{users}\n" for time in range(0, 20, 2))
    trace = read(f"time_ms,bytes{',user' * bool(users)}\n{rows}")
    offered = offered_mbps(trace, 200, episode_steps=steps, slot_ms=slot_ms).sum(1)
    assert " 2.72 Mbit/s " in trace.describe()
    assert abs(offered.mean() - 2.72 * (1 if users else 3)) < 3.5 * offered.std() / 200**0.5 + 1e-9


def test_users_of_the_other_direction_are_left_out_of_the_printed_load(read):
    text = "time_ms,user,bytes\n0,0,1000\n10,1,250\n"
    assert "; 0.1 Mbit/s in all, for 1 user, without the 1 of 2 packets" in read(text, direction="downlink").describe(
        SIZE
    )
    with pytest.raises(InputError, match="the downlink users count from 6"):
        FullDuplexEnv("xr", traffic=read(text, direction="downlink"))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (capture("a"), {"device": "b"}, r"No packet is from or to b\..* are '198.51.100.1', 'a'"),
        (capture("a"), {"device": "203.0.113.9", "direction": "uplink"}, "no uplink packet"),
        (capture("a"), {"device": 7}, "device cannot be 7"),
        (capture("a"), {"direction": "down"}, "Did you mean 'downlink'"),
        ("Time,Source,Length\n0,a,9\n", {"device": "a"}, "Source and Destination"),
    ],
)
def test_mistakes_in_directions(text, options, words, read):
    with pytest.raises(InputError, match=words):
        read(text, **options)
