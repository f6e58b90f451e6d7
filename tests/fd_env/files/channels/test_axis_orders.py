"""Arrays in other orders are read rightly or doubted aloud, and every option that a message offers is followed."""

import itertools
import re

import numpy as np
import pytest

from fd_env import InputError, read_channels
from fd_env.files.channels.axes import LETTERS

TOOLS = {  # the axes of uplink, downlink and inter_node
    "Sionna": ("S11M11K", "SN1111K", "SN1M11K"),
    "Sionna, transmitter first": ("S11M11K", "SN1111K", "SM1N11K"),
    "Sionna, time steps": ("111M1SK", "1N111SK", "1N1M1SK"),
    "Sionna RT": ("11M1SK", "N111SK", "N1M1SK"),
    "DeepMIMO": ("M11KS", "N11KS", "MN11KS"),
    "QuaDRiGa": ("1MKS", "N1KS", "NMKS"),
    "QuaDRiGa, transmitter first": ("1MKS", "N1KS", "MNKS"),
    "5G Toolbox": ("KS1M", "KSN1", "KSNM"),
    "spare axes": ("SM11K", "SN11K", "SMN11K"),
}


def laid_out(values, link, pattern):
    """The array with its axes as in the pattern. A 1 adds an axis, and an axis without its letter is dropped."""
    order = [LETTERS[link].index(letter) for letter in pattern if letter in LETTERS[link]]
    kept = values.transpose(order + [axis for axis in range(values.ndim) if axis not in order])
    lengths = iter(kept.shape)
    return kept.reshape([1 if letter == "1" else next(lengths) for letter in pattern if letter in "1" + LETTERS[link]])


def in_order(gains, order):
    return {link: laid_out(values, link, order) for link, values in gains.items()}


def as_tool(gains, tool):
    """With the self-interference as one number, which is set in `gains` too."""
    gains["self_interference"][:] = 1e-11
    links = zip(("uplink", "downlink", "inter_node"), TOOLS[tool], strict=True)
    return {link: laid_out(gains[link], link, pattern) for link, pattern in links} | {"self_interference": 1e-11}


def matches(trace, gains):
    return all(map(np.array_equal, trace.gains, gains.values()))


def follow(path, message):
    """The traces that a message's options give. Each has the sizes that the message promises, and no notice."""
    offers = re.findall(r"(one|\d+) snapshots? of ([^,]*),[^.]*?--channel-axes((?: \w+=[A-Z]+)+)", message)
    traces = [read_channels(path, axes=dict(pair.split("=") for pair in pairs.split())) for *_, pairs in offers]
    for (count, size, _), trace in zip(offers, traces, strict=True):
        assert (str(len(trace)), str(trace.size), trace.notices) == (count.replace("one", "1"), size, ())
    return traces


def offers(path, message, gains):
    return any(matches(trace, gains) for trace in follow(path, message))


@pytest.mark.parametrize("own", [(48, 1), (1, 48), (48,), ()])
def test_subcarriers_first(form, own, draw, save, assert_gains):
    gains = draw(1, 2, 3, 48)
    if not own:
        gains["self_interference"][:] = 1e-11
    path = save(in_order(gains, "KMN") | {"self_interference": np.resize(gains["self_interference"], own)}, form)
    trace = read_channels(path)
    assert_gains(trace, gains)
    confirmed, other = follow(path, trace.notices[0])
    assert matches(confirmed, gains)
    assert (len(other), other.size) == (48, (2, 3, 1))


@pytest.mark.parametrize("users", [(2, 2), (2, 3), (1, 3)])
def test_subcarriers_first_with_all_interference_as_numbers(users, form, draw, save):
    gains = draw(1, *users, 48)
    gains["self_interference"][:] = gains["inter_node"][:] = 0
    path = save(in_order(gains, "KMN") | {"self_interference": 0, "inter_node": 0}, form)
    assert offers(path, read_channels(path).notices[0], gains)


def test_a_limit_that_may_come_from_the_order_says_so(save, refusal):
    path = save(
        dict.fromkeys(["uplink", "downlink"], np.full((3276, 2), 1e-9)) | {"self_interference": 0, "inter_node": 0}
    )
    assert "one snapshot of 2 + 2 users on 3276 subcarriers, with subcarriers first, use" in refusal(path)


def test_a_single_subcarrier_is_read_from_all_axes_or_a_named_one(draw, save, assert_gains):
    gains = draw(5, 2, 3, 1)
    for trace in (read_channels(save(gains)), read_channels(save(in_order(gains, "SMN")), snapshot_axis="first")):
        assert_gains(trace, gains)
        assert trace.notices == ()


@pytest.mark.parametrize("order", ["SNMK", "KNMS", "NMKS", "KSNM", "SKMN"])
def test_a_refusal_offers_the_right_reading(form, order, draw, save, refusal):
    gains = draw(20, 2, 3, 8)
    path = save(in_order(gains, order), form)
    assert offers(path, refusal(path), gains)


@pytest.mark.parametrize("sizes", [(5, 2, 3, 4), (1, 2, 3, 4), (1, 2, 2, 4), (3, 3, 3, 3), (5, 1, 3, 4)])
def test_stated_axes_read_every_order(sizes, draw, save, assert_gains):
    gains = draw(*sizes)
    for order in map("".join, itertools.permutations("SMNK")):
        axes = {link: "".join(letter for letter in order if letter in LETTERS[link]) for link in gains}
        trace = read_channels(save(in_order(gains, order)), axes=axes)
        assert_gains(trace, gains)
        assert trace.notices == ()


@pytest.mark.parametrize("letters", ["SNMK", "s,n,m,k", "(S, N, M, K)"])
def test_one_stated_array_settles_the_others(letters, form, draw, save, assert_gains):
    gains = draw(5, 3, 3, 4)
    trace = read_channels(save(in_order(gains, "SNMK"), form), axes={"inter_node": letters})
    assert_gains(trace, gains)
    assert trace.notices == ()


@pytest.mark.parametrize("snapshots", [1, 5])
@pytest.mark.parametrize("tool", TOOLS)
def test_antenna_axes_of_length_one(tool, snapshots, form, draw, save, assert_gains):
    gains = draw(snapshots, 2, 3, 8)
    trace = read_channels(save(as_tool(gains, tool), form))
    assert_gains(trace, gains)
    assert trace.notices == ()


@pytest.mark.parametrize("tool", TOOLS)
def test_equal_numbers_of_users_leave_a_tools_inter_node_in_doubt(tool, draw, save, assert_gains):
    gains = draw(5, 3, 3, 8)
    path = save(as_tool(gains, tool))
    trace = read_channels(path)
    assert matches(trace, gains) == ("transmitter first" not in tool)
    assert offers(path, trace.notices[0], gains)
    for letters in (TOOLS[tool][2], TOOLS[tool][2].replace("1", "")):
        trace = read_channels(path, axes={"inter_node": letters})
        assert_gains(trace, gains)
        assert trace.notices == ()


@pytest.mark.parametrize(
    "shapes",
    [
        [(5, 1, 4, 2, 1, 1, 8), (5, 3, 1, 1, 4, 1, 8), (5, 3, 1, 2, 1, 1, 8)],
        [(5, 1, 1, 2, 1, 14, 8), (5, 3, 1, 1, 1, 14, 8), ()],
        [(1, 1, 4, 2, 1, 1, 8), (1, 3, 1, 1, 4, 1, 8), ()],
        [(1, 1, 4, 2, 1, 1, 8), (1, 1, 4, 3, 1, 1, 8), ()],
        [(2, 1, 4, 8), (3, 1, 4, 8), (2, 3, 1, 1, 8)],
        [(2, 1, 4, 8), (3, 1, 4, 8), ()],
        [(2, 4, 8), (3, 4, 8), (2, 3, 8)],
        [(4, 2, 8, 5), (3, 4, 8, 5), (3, 2, 8, 5)],
    ],
)
def test_antenna_arrays_are_named(shapes, form, save, refusal):
    arrays = dict(zip(("uplink", "downlink", "inter_node"), map(np.zeros, shapes), strict=True))
    message = refusal(save(arrays | {"self_interference": 0}, form))
    assert "antenna array" in message
    assert "--channel-axes" in message


def test_squeezed_antennas_that_pass_for_subcarriers_are_named(draw, save):
    gains = draw(8, 2, 3, 16)
    gains["self_interference"][:] = gains["inter_node"][:] = 0
    path = save(in_order(gains, "MNSK") | {"self_interference": 0, "inter_node": 0})
    (notice,) = read_channels(path).notices
    assert "Or the second axis holds antennas" in notice
    assert offers(path, notice, gains)
    assert read_channels(path, snapshot_axis="last").notices == ()


@pytest.mark.parametrize("order", ["SMNK", "MNKS"])
def test_inter_node_may_be_one_number(order, form, draw, save, assert_gains):
    gains = draw()
    del gains["inter_node"]
    trace = read_channels(save(in_order(gains, order) | {"inter_node_db": -120}, form))
    assert_gains(trace, gains | {"inter_node": np.full((5, 2, 3, 4), 1e-12)}, rtol=1e-13)
    assert trace.notices == ()


def test_inter_node_may_be_one_row(draw, long_form, save_csv, assert_gains):
    table = [row for row in long_form(draw()) if row[1] != "inter_node"]
    path = save_csv([*table, ["", "inter_node", "", "", "", "1e-12"]])
    assert_gains(read_channels(path), draw() | {"inter_node": np.full((5, 2, 3, 4), 1e-12)})
    with pytest.raises(InputError, match="no axes to state"):
        read_channels(path, axes={"uplink": "SMK"})


@pytest.mark.parametrize(("link", "kept"), [("self_interference", np.s_[:, :1]), ("inter_node", np.s_[:1, :, :, :1])])
def test_interference_that_lacks_an_axis_is_shared_only_on_request(link, kept, draw, save, refusal):
    gains = draw()
    gains[link][:] = gains[link][kept]
    path = save(gains | {link: gains[link][kept].squeeze()})
    assert offers(path, refusal(path), gains)


def test_self_interference_for_each_of_as_many_snapshots_as_subcarriers(draw, save):
    path = save(draw(4, 2, 3, 4) | {"self_interference": [1e-11, 2e-11, 3e-11, 4e-11]})
    assert "--channel-axes self_interference=S" in read_channels(path).notices[0]
    trace = read_channels(path, axes={"self_interference": "S"})
    assert (trace.gains.self_interference[1].tolist(), trace.notices) == ([2e-11] * 4, ())


def test_weights_follow_their_links_order(draw, save):
    each = np.arange(9.0).reshape(3, 3)
    arrays = in_order(draw(3, 3, 2, 4), "KMNS") | {"uplink_weights": each.T, "downlink_weights": [1.0, 2.0]}
    assert read_channels(save(arrays), axes={"uplink": "KMS"}).uplink_weights.tolist() == each.tolist()


def test_drops_that_are_read_as_subcarriers_show_in_the_values(save):
    rng = np.random.default_rng(0)
    shapes = {"uplink": (20, 4), "downlink": (20, 3), "self_interference": (20,), "inter_node": (20, 4, 3)}
    gains = {
        link: 10 ** rng.normal(-10, 1, (*shape, 1)) * rng.exponential(1, (*shape, 48)) for link, shape in shapes.items()
    }
    assert read_channels(save(gains)).notices == ()
    path = save(in_order(gains, "KMNS"))
    assert offers(path, read_channels(path).notices[0], gains)


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ("SNMK", "must map our names to letters"),
        ({"uplnk": "SMK"}, "Did you mean 'uplink'"),
        ({"uplink": "SMK", "uplink_db": "SMK"}, "give uplink twice"),
        ({"uplink": "SNK"}, "Use each of the letters SMK at most once"),
        ({"uplink": "SKK"}, "at most once"),
        ({"uplink": "S1K"}, "does not fit --channel-axes uplink=S1K"),
        ({"uplink": "MK"}, "does not fit"),
        ({"inter_node": "SNMK"}, r"shapes disagree: .* inter_node is \(5, 2, 3, 4\) as SNMK"),
    ],
)
def test_axes_that_cannot_be_used(axes, words, draw, save):
    with pytest.raises(InputError, match=words):
        read_channels(save(draw()), axes=axes)
