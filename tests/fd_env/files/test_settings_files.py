"""Scenario and training files, as editors on any system save them."""

import pytest

from fd_env import InputError, load_scenario
from fd_env.files import read_toml


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, end, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_bytes(end.join(["# Hörsaal", 'base = "pico"', "noise_dbm = -93.5  # ±1"]).encode(encoding))
    assert load_scenario(path) == load_scenario("pico", noise_dbm=-93.5)


def test_unicode_text_is_kept(tmp_path):
    (tmp_path / "run.toml").write_text('out = "Hörsaal"', "utf-16")
    assert read_toml(tmp_path / "run.toml") == {"out": "Hörsaal"}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"noise_db = -93", "Did you mean 'noise_dbm'"),
        (b"\nnoise_dbm = -93,5", "Line 2, 'noise_dbm = -93,5', is not valid TOML"),
        (b"noise_dbm = 1\nnoise_dbm = 2\n", "Line 2.*each field once"),
        (b"ue_power_dbm = [1, 2", "Line 1.*is not valid TOML"),
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b'base = "H\xf6rsaal"', "'base' has characters in an unknown encoding"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = " + b"[" * 30 + b"]" * 30, "nested too deeply"),
        (b"a." * 50_000 + b"a = 1", "nested too deeply"),
        (b"noise_dbm = " + b"9" * 400, "more than 64 bits"),
        (b"noise_dbm = " + b"9" * 5000, "more than 64 bits"),
        (b"#" * 300_000, "may have 256 KiB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes(data, words, tmp_path):
    (tmp_path / "cell.toml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "cell.toml")
