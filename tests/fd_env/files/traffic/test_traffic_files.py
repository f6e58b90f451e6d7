"""A traffic file reads the same however it was saved, and each mistake is named."""

import numpy as np
import pytest

from fd_env import InputError, read_traffic
from fd_env.files.traffic import csv_rows as packet_rows

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250")
WIRESHARK = '"No.","Time","Source","Destination","Protocol","Length","Info"\n'


def packets(trace):
    return list(zip(trace.time_s.tolist(), (trace.bits / 8).tolist(), strict=True))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_random_packets_read_back_in_random_dialects(encoding, save_csv):
    rng = np.random.default_rng(ENCODINGS.index(encoding))
    for _ in range(15):
        time_us = np.cumsum([0, *rng.integers(1, 40_000, 11)])
        sizes, users = rng.integers(1, 99_999, 12), np.arange(12) % 3
        name, unit_us = pick(rng, ("time_s", 1e6), ("Time (s)", 1e6), ("time_ms", 1e3), ("time [ms]", 1e3))
        origin_us = pick(rng, 0, -2_500_000, 1_700_000_000 * 10**6)
        times = [f"{(time + origin_us) / unit_us:.6f}" for time in time_us]
        rows = [(name, "bytes", "user"), *zip(times, map(str, sizes), map(str, users), strict=True)]
        separator, mark = pick(rng, ",.", ";.", ";,", "\t.", "\t,")
        case, cell = pick(rng, str.lower, str.upper, str.title), pick(rng, "{}", "  {} ", '"{}"')
        columns = rng.permutation(pick(rng, 2, 3))
        table = [[cell.format(case(row[column]).replace(".", mark)) for column in columns] for row in rows]
        for empty in ([], [" "], [""] * len(columns), ["# call 2, take 1"]):
            table.insert(rng.integers(len(table) + 1), empty)
        title = pick(rng, [], [["Hörsaal 2, time; bytes"], []], [[f"sep={separator}"]])
        trace = read_traffic(save_csv(title + table, separator, pick(rng, "\n", "\r\n", "\r"), encoding))
        assert packets(trace) == list(zip(time_us / 1e6, sizes, strict=True))
        assert np.array_equal(trace.user, users) if len(columns) == 3 else trace.user is None
        assert trace.notices == ()


@pytest.mark.parametrize(
    "times",
    [
        ("0.000000", "0.020000", "0.050000"),
        ("0,000000000", "0,020000000", "0,050000000"),
        ("1706702400.990000", "1706702401.010000", "1706702401.040000"),
        ("11:59:59.990000", "12:00:00.010000", "12:00:00.040000"),
        ("2024-01-31 23:59:59,990000", "2024-02-01 00:00:00,010000", "2024-02-01 00:00:00,040000"),
    ],
)
def test_wiresharks_export_in_each_time_format(times, read):
    infos = ("443 → 5004 [ACK, PSH] Len=60", r"GET \"/a,b\" HTTP/1.1", 'an odd " mark')
    rows = zip(times, (60, 1514, 900), infos, strict=True)
    trace = read(
        WIRESHARK + "".join(f'"7","{time}","::1","::2","TCP","{size}","{info}"\n' for time, size, info in rows)
    )
    assert (packets(trace), trace.user, trace.notices) == ([(0, 60), (0.02, 1514), (0.05, 900)], None, ())


def test_tsharks_fields_and_a_data_frames_index(read):
    assert packets(read("frame.time_relative\tframe.len\n0\t60\n0.5\t70\n")) == [(0, 60), (0.5, 70)]
    assert packets(read(",time_ms,bytes\n0,0.0,60.0\n1,500.0,70.0\n")) == [(0, 60), (0.5, 70)]


def test_times_out_of_order_are_sorted_with_their_sizes_and_users(read):
    trace = read("time_ms,user,bytes\n30,0,3\n10,0,1\n20,1,2\n")
    assert (packets(trace), trace.user.tolist()) == ([(0, 1), (0.01, 2), (0.02, 3)], [0, 1, 0])
    assert "1 of 3 were out of order" in trace.notices[0]
    assert read("time_ms,user,bytes\n10,0,1\n30,0,3\n20,1,2\n").notices == ()  # one user after another


def test_frames_stay_on_their_grid_as_the_file_loops(read):
    trace = read("time_ms,bytes\n" + "".join(f"{time},1000\n{time},250\n" for time in range(100, 200, 10)))
    assert trace.describe() == (
        "Read packets.csv: 20 packets of 250 to 1,000 bytes over 0.1 s, looped; 1 Mbit/s for each user."
    )


@pytest.mark.parametrize(
    ("users", "expected"), [("0 2", [0, 2]), ("1 3", [0, 2]), ("2 3", [2, 3]), ("ue0 UE_1", [0, 1])]
)
def test_users_count_from_0_or_1(users, expected, read):
    assert read("time_s,user,bytes\n0,{},9\n1,{},9\n".format(*users.split())).user.tolist() == expected


def test_a_row_of_0_bytes_shows_that_users_count_from_0(read):
    assert "add a row of 0 bytes for user 0" in read("time_s,user,bytes\n0,1,9\n1,2,9\n").notices[0]
    assert read("time_s,user,bytes\n0,1,9\n1,2,9\n0,0,0\n").user.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_s,bytes\n0,9\n1,0\n2,9\n", "Packets of 0 bytes were left out: 1 of 3"),
        ("time_s,bytes\n0,9\n33,9\n", "If the times are milliseconds, name them time_ms"),
        ("time_s,bytes\n0.3,9\n0.1,9\n0.4,9\n0.2,9\n", "give their running sum"),
        ("time_s,bytes,flow\n0,9,a\n1,9,b\n", "These columns were ignored: 'flow'"),
        ("time_s,bytes\n0,9\n1,9", "Check that the file is not cut off"),
        ("time_ms;bytes\n0;9\n16,667;9\n", "16,667 on line 3 was read with a decimal comma"),
        ("time_s,user,bytes\n0,0,9\n1,3,9\n", "have no row and stay idle: 1, 2"),
        (WIRESHARK + "1,0,::1,::2,UDP,60,\n2,1,::2,::1,UDP,60,\n", "more than one Source"),
    ],
)
def test_doubtful_files_get_a_notice(text, words, read):
    (notice,) = read(text).notices
    assert words in notice


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_s,size\n0,9\n", r"has no bytes \(or Length\): it has 'time_s', 'size'"),
        ("time,bytes\n0,9\n", r"has no time_s \(or time_ms\)"),
        ("0,9\n1,9\n", r"no header that names time_s \(or time_ms\) and bytes"),
        ("time_s,time_ms,bytes\n0,0,9\n", "both the columns time_s and time_ms"),
        ("time_s,bytes\n0,9\n1,-5\n", r"Line 3 has the negative size \(bytes\) -5"),
        ("Time,Length\n0,9\n1,nan\n", r"Line 3 has the size \(Length\) nan"),
        ("time_s,bytes\n0,9\n1,\n", r"Line 3 has the size \(bytes\) ''"),
        ('time_s,bytes\n0,9\n1,"1,500"\n', "1,500 on line 3 may have a decimal mark or a thousands separator"),
        ("time_s;bytes\n0;9\n1;1.500\n", "thousands separator"),
        ("time_ms;bytes\n950;9\n1.000;9\n", "thousands separator"),
        ("time_s,bytes\n0,9\n0,5,9\n", "Line 3 has 3 cells"),
        ("time_s,bytes\n0,9\ninf,9\n", "Line 3 has the time_s 'inf'"),
        ("time_s,bytes\n0,9\n#DIV/0!,9\n1,9\n", "Line 3 has the time_s '#DIV/0!'"),
        ("time_s,bytes\n0,9\n#####,9\n1,9\n", "Line 3 has the time_s '#####'"),
        ("No.,Time,Length\n1,0,9\n2,1,9\nTotal,1,18\n", "Line 4 is a row of totals"),
        ("Time,Length\n*REF*,9\n", "unset any time reference"),
        ("Time,Length\n23:59:59.9,9\n00:00:00.1,9\n", "may be on another day"),
        ("Time,Length\n0.5,9\n12:00:00.1,9\n", "Use one form"),
        ("time_s,user,bytes\n0,alice,9\n", "Line 2 has the user 'alice'"),
        ("time_s,user,bytes\n0,ul0,9\n1,dl0,9\n", "Line 3 has the user 'dl0'"),
        ("time_s,user,bytes\n0,-1,9\n", "Line 2 has the user '-1'"),
        ("time_s,bytes\n", "There is no packet"),
        ("time_s,bytes\n0,9\n", "only one packet"),
        ("time_s,bytes\n1,9\n1,9\n", "All packets have the same time"),
        ("\n\r\r\n", "This is a packet capture"),
        ("time_s,bytes\n0,9\n1,1e10\n", "from 0 to 1,000,000,000"),
        ("time_s,bytes\n0,9\n1.7e9,9\n", "the limit is a span of 10,000,000 s"),
        ("time_s,bytes\n-1e308,9\n1e308,9\n", "the limit is a span"),
        ("time_s,bytes\n0,9\n1e-7,9\n", "the limit is 1,000 per millisecond"),
    ],
)
def test_files_that_cannot_be_used(text, words, read):
    with pytest.raises(InputError, match=f"packets.csv: .*{words}"):
        read(text)


def test_reading_stops_at_the_limit_on_packets(read, monkeypatch):
    monkeypatch.setattr(packet_rows, "MAX_PACKETS", 2)
    assert len(read("time_s,bytes\n0,9\n1,9\n")) == 2
    with pytest.raises(InputError, match="Line 4 is past the limit of 2 packets"):
        read("time_s,bytes\n0,9\n1,9\n2,9\n")


THREE = [(0, 700), (0.02, 900), (0.04, 1100)]
SHEET = "No.,Time,Source,Destination,Protocol,Length,Info"
ROWS = "1,0,a,b,UDP,700,{}\n2,0.02,a,b,UDP,900,{}\n3,0.04,a,b,UDP,1100,{}\n"


@pytest.mark.parametrize(
    "text",
    [
        "time_s bytes\n0.000 700\n0.020 900\n0.040 1100\n",
        "# time_s bytes\n0.0e+00 7.0e+02\n2.0e-02 9.0e+02\n4.0e-02 1.1e+03\n",
        "Log of time_ms and bytes\n\n  Time (ms)   Bytes\n   0 \t 700 \n  20     900\n\n  40    1100\n",
        '"time_s" "bytes"\n0 700\n0,02 900\n0,04 1100\n',
        "time_s bytes\n2030-05-06 09:00:00.00 700\n2030-05-06 09:00:00.02 900\n2030-05-06 09:00:00.04 1100\n",
        "No. Time Length Info\n1 0 700 a b c\n2 0.02 900\n3 0.04 1100 d\n",
        "_ws.col.No.,_ws.col.Time,_ws.col.Protocol,_ws.col.Length\n1,0,UDP,700\n2,0.02,UDP,900\n3,0.04,UDP,1100\n",
        "_ws.col.cls_time\t_ws.col.packet_length\t_ws.col.info\n0\t700\ta\n0.02\t900\tb\n0.04\t1100\tc\n",
        "_ws.col.Time,frame.len,_ws.col.Length\n0,700,700\n0.02,900,900\n0.04,1100,1100\n",
        "frame.time_epoch,frame.time_relative,frame.len\n19e8,0,700\n1900000000.02,0.02,900\n1900000000.04,0.04,1100\n",
        "gap_ms,bytes\n,700\n20,900\n20,1100\n",
        "time_s,bytes\n0,700,,mean,900\n0.02,900\n0.04,1100\n",
        WIRESHARK + ROWS.format('"first\nsecond"', '"a, b\n\n# c, ""d""\n"', '"one\n2, 3"'),
        WIRESHARK + ROWS.format('"left open', '"ends in ""', '"left open'),
        f"{SHEET},\n" + ROWS.format('"first\nsecond",', ",", ","),
    ],
)
def test_ordinary_forms_of_the_same_packets(text, read):
    trace = read(text)
    assert (packets(trace), trace.notices) == (THREE, ())


def test_side_calculations_and_notes_are_not_packets(read):
    sheet = read(f"{SHEET},,gap\n" + ROWS.format('"a\nb",,0.02', "c,,0.02", "d,,") + ",,,,,,,mean gap,0.02\n")
    assert packets(sheet) == packets(read('time_s,note,bytes\n0,"a\nb",700\n0.02,,900\n0.04,,1100\n')) == THREE
    assert "Rows with neither a time nor a size were left out: 1." in sheet.notices


@pytest.mark.parametrize("below", [",,,,,2700,", ",0.04,,,,2700,", "all,0.04,,,,2700,", "4,total,,,,2700,"])
def test_sums_under_the_packets_are_refused(below, read):
    with pytest.raises(InputError, match=r"Line 5 .*Remove the line if it is not a packet\.$"):
        read(f"{SHEET}\n{ROWS}{below}\n")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("t,kind,size\n0,I,700\n20,P,900\n40,P,1100\n", {"time_ms": "t", "bytes": 3}),
        ("t,T,Packet Size\n5,0,700\n5,20,900\n5,40,1100\n", {"time_ms": "T", "bytes": "packet_size"}),
        ("% time\tcellId\tsize\t\n1.5\t1\t700\n1.52\t1\t900\n1.54\t1\t1100\n", {"time_s": "time", "bytes": "size"}),
        ("time_s,bytes\n0,700\n20,900\n40,1100\n", {"time_ms": "time_s"}),
        ("time_s,bytes,payload\n0,1,700\n0.02,1,900\n0.04,1,1100\n", {"bytes": 3}),
        ("Time,Time,Length\n9,0,700\n9,0.02,900\n9,0.04,1100\n", {"time_s": 2}),
        ("0,700\n0.02,900\n0.04,1100\n", {"time_s": 1, "bytes": 2}),
        ("Run 7\n# 1;2\n700;0,00\n900;0,02\n1100;0,04\n", {"time_s": "2", "bytes": "1"}),
        ("size;t\n700;0\n900;20\n1100;40\n", {"time_ms": np.int64(2), "bytes": 1}),
        ("+ 0.10 cbr 700 a b\n+ 0.12 cbr 900\n+ 0.14 cbr 1100 c\n", {"time_s": 2, "bytes": 4}),
        ("# bytes, seconds\n700, 0.0\n900, 0.02\n1100, 0.02\n", {"gap_s": 2, "bytes": 1}),
        ("Time,Length\n0,700\n0.02,900\n0.02,1100\n", {"gap_s": "Time"}),
    ],
)
def test_stated_columns(text, columns, read):
    trace = read(text, columns=columns)
    assert (packets(trace), trace.notices) == (THREE, ())


def test_a_user_column_is_stated_or_known_by_its_name(read):
    for header, user in (("t,user,size\n", {}), ("t,imsi,size\n", {"user": "IMSI"}), ("", {"user": 2})):
        assert read(f"{header}0,1,9\n1,0,9\n", columns={"time_s": 1, "bytes": 3} | user).user.tolist() == [1, 0]


def test_many_gaps_add_up_without_drift(read):
    trace = read("gap_s,bytes\n" + "0.1,9\n" * 30_000)
    assert np.array_equal(trace.time_s, np.arange(30_000) / 10)


@pytest.mark.parametrize(
    "text",
    [
        "0,700\n1,900\n",
        "0 700\n1 900\n",
        "time size\n0 700\n",
        "iat,bytes\n0.02,700\n0.02,900\n",
        "frame.time_delta,frame.len\n0,700\n0.02,900\n",
        "time_s,bytes\n0.02,700\n0.02,900\n",
        "Time,Time,Length\n0,0,700\n",
    ],
)
def test_columns_are_not_guessed_and_the_error_names_the_option(text, read):
    with pytest.raises(InputError, match="--traffic-columns"):
        read(text)


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("t,s\n0,9\n", {"time_s": "t", "bytes": "size"}, "no column 'size' for bytes: it has 't', 's'"),
        ("t,s\n0,9\n", {"time_s": "t"}, r"has no bytes \(or Length\)"),
        ("t,s\n0,9\n", {"t": "time_s"}, "Our name comes first"),
        ("0,9\n", {"time_s": 0, "bytes": 1}, "its number from 1"),
        ("0,9\n", {"time_s": 1, "bytes": 3}, "No line has numbers in columns 1 and 3"),
        ("0,9\n", {"time_s": 1, "bytes": 2, "user": 3}, "no column 3 for user"),
        ("0,9\n", {"time_s": 1, "bytes": 1}, "time_s and bytes are both column 1"),
        ("0,9\n", {"time_s": 1, "gap_s": 2}, "both time_s and gap_s"),
        ("0,9\n", ["time_s=1"], "must map our names"),
        ("0,x\n1,9\n2,9\n", {"time_s": 1, "bytes": 2}, r"Line 1 has the size \(column 2\) 'x'"),
        ("#N/A,9\n1,9\n2,9\n", {"time_s": 1, "bytes": 2}, r"Line 1 has the time \(column 1\) '#N/A'"),
        ("0,9\n0,5,9\n", {"time_s": 1, "bytes": 2}, "Line 2 has 3 cells, and the first row has 2"),
        ("1,9\n-1,9\n", {"gap_s": 1, "bytes": 2}, "A gap is the time since the packet before"),
        ("time_s id bytes n\n0 1 9 5\n1 9 5\n", None, "Line 3 has 3 cells parted by spaces"),
        ('time_s,bytes,note\n0,9,"a\n1,9,b\n2,9,c"\n', None, "Line 2 opens a quotation mark"),
    ],
)
def test_mistakes_in_columns(text, columns, words, read):
    with pytest.raises(InputError, match=words):
        read(text, columns=columns)
