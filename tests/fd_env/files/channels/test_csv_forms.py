"""Long-form CSV reads the same however it was saved, and each mistake is located."""

import os

import numpy as np
import pytest

from fd_env import InputError, read_channels

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250")


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_random_channels_read_back_in_random_dialects(encoding, draw, long_form, save_csv, assert_gains):
    rng = np.random.default_rng(ENCODINGS.index(encoding))
    for seed in range(15):
        gains = draw(*rng.integers(1, 4, 4), seed=seed)
        decibels = pick(rng, False, True)
        values = {link: 10 * np.log10(x) if decibels else x for link, x in gains.items()}
        header, *rows = long_form(values, start=pick(rng, 0, 1))
        header[-1] = pick(rng, "gain_db", "Gain (dB)") if decibels else "gain"
        separator, mark = pick(rng, ",.", ";.", ";,", "\t.", "\t,")
        case, cell = pick(rng, str.lower, str.upper, str.title), pick(rng, "{}", "  {} ", '"{}"')
        columns = rng.permutation(range(pick(rng, 0, 1) if len(gains["uplink"]) == 1 else 0, 6))
        rows = [header, *(rows[row] for row in rng.permutation(len(rows)))]
        table = [[cell.format(case(row[column]).replace(".", mark)) for column in columns] for row in rows]
        for empty in ([], [" "], [""] * len(columns)):
            table.insert(rng.integers(len(table) + 1), empty)
        title = pick(rng, [], [["Hörsaal 2, gain; link"], []], [[f"sep={separator}"]])
        trace = read_channels(save_csv(title + table, separator, pick(rng, "\n", "\r\n", "\r"), encoding))
        assert_gains(trace, gains, rtol=1e-13 if decibels else 0)
        assert (trace.units, trace.notices) == ("decibels" if decibels else "power gains", ())


def test_a_data_frame_export(draw, long_form, save_csv, assert_gains):
    header, *rows = long_form(draw())
    rows = [[str(i), *(f"{cell}.0" if cell.isdigit() else cell or "NaN" for cell in row)] for i, row in enumerate(rows)]
    assert_gains(read_channels(save_csv([["", *header], *rows])), draw())


def test_comments_and_a_header_from_savetxt(draw, long_form, save_csv, assert_gains):
    header, *rows = long_form(draw())
    assert_gains(read_channels(save_csv([[f"# {header[0]}", *header[1:]], ['# the 19" rack'], *rows])), draw())


def test_joined_files_repeat_the_header(draw, long_form, save_csv, assert_gains, refusal):
    table = long_form(draw())
    assert_gains(read_channels(save_csv([*table[:9], table[0], *table[9:]])), draw())
    other = [*table[0][:-1], "gain_db"]
    assert "Line 10 is a second header that differs" in refusal(save_csv([*table[:9], other, *table[9:]]))


def test_self_interference_may_be_one_row(draw, long_form, save_csv, assert_gains):
    table = [row for row in long_form(draw()) if row[1] != "self_interference"]
    trace = read_channels(save_csv([*table, ["", "self_interference", "", "", "", "1e-11"]]))
    assert_gains(trace, draw() | {"self_interference": np.full((5, 4), 1e-11)})


def test_other_link_names_are_mapped(draw, long_form, save_csv, assert_gains, refusal):
    path = save_csv([["UL" if cell == "uplink" else cell for cell in row] for row in long_form(draw())])
    assert_gains(read_channels(path, names={"uplink": "ul"}), draw())
    assert "Line 2 names no link" in refusal(path)
    assert "gives it another name" in refusal(path, names={"uplink": "UL", "downlink_db": "DL"})


@pytest.mark.parametrize(
    ("line", "column", "cell", "words"),
    [
        (3, 5, "nan", "The uplink gain on line 3 is nan: NaN is no gain"),
        (3, 5, "-95", "line 3 is -95, and a power gain cannot be negative. If these are decibels, name the column"),
        (3, 5, "", "Line 3 has the gain ''"),
        (3, 5, "-95 dB", "Line 3 has the gain '-95 dB'"),
        (3, 5, "1+2j", "Write one real number"),
        (3, 5, "1,5e-10", "Line 3 has 7 cells"),
        (3, 5, '"1,5e-10"', "Line 3 mixes decimal marks"),
        (3, 5, '"1.5e-10', "Line 3 opens a quotation mark"),
        (3, 5, "\0", "Line 3 is not text"),
        pytest.param(3, 5, "1" * 70_000, "Line 3 is too long", id="long line"),
        (3, 4, "0", "Line 3 repeats line 2: uplink, snapshot 0, uplink_user 0, subcarrier 0. Remove one"),
        (3, 4, "", "Line 3 has no subcarrier"),
        (3, 0, "", "Line 3 has no snapshot"),
        (3, 4, "1.5", "Line 3 has the index '1.5'"),
        (3, 2, "-1", "Line 3 has the index '-1'"),
        (3, 1, "", "Line 3 has no link"),
        (3, 1, "uplnk", "Did you mean 'uplink'?"),
        (3, 1, "uplink_db", "Line 3 mixes uplink with uplink_db"),
        (1, 4, "tone", "The header on line 1 has no subcarrier"),
        (1, 0, "gain_db", "both the columns gain and gain_db"),
        (1, 0, "Link", "the column link twice"),
        (1, 0, "time", "tell them apart in a snapshot column"),
    ],
)
def test_a_wrong_cell(line, column, cell, words, draw, long_form, save_csv, refusal):
    table = long_form(draw())
    table[line - 1][column] = cell
    assert words in refusal(save_csv(table))


def test_any_missing_row_is_named(draw, long_form, save_csv, refusal):
    table = long_form(draw(2, 2, 2, 2), start=1)
    for line, (snapshot, link, *indices, _) in enumerate(table[1:], start=1):
        named = [f"{column} {index}" for column, index in zip(table[0][2:5], indices, strict=True) if index]
        entry = ", ".join([link, f"snapshot {snapshot}", *named])
        assert f"The row for {entry} is missing" in refusal(save_csv(table[:line] + table[line + 1 :]))


def test_a_file_without_a_table(draw, long_form, save_csv, refusal):
    assert "There is no header" in refusal(save_csv(long_form(draw())[1:]))
    assert "no rows for uplink or downlink" in refusal(save_csv(long_form(draw())[:1]))


def test_a_file_cut_anywhere_is_never_read_silently(draw, long_form, save_csv):
    path = save_csv(long_form(draw(1, 1, 2, 2), number="{:.2e}".format))
    whole = path.stat().st_size
    for length in reversed(range(whole)):
        os.truncate(path, length)
        try:
            notices = read_channels(path).notices
        except InputError:
            continue
        assert "not cut off" in notices[0]
        assert length == whole - 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: [row for row in table if row[4] != "0"], "Counting starts at 1 for subcarrier"),
        (lambda table: [[*row, "room"] for row in table], "These columns were ignored: 'room'"),
        (lambda table: [table[0], *([*row[:5], "1,234"] for row in table[1:])], "read with a decimal comma"),
        (lambda table: [table[0], *([*row[:5], "90"] for row in table[1:])], "line 2 is 90, a gain above 1"),
        (lambda table: [[*table[0][:5], "gain_db"], *([*row[:5], "-9512"] for row in table[1:])], "decimal mark"),
    ],
)
def test_doubtful_tables_get_a_notice(change, words, draw, long_form, save_csv):
    assert words in read_channels(save_csv(change(long_form(draw())), ";")).notices[0]
