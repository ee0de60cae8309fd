import msgspec
import pytest

from monitor import InputError, Settings, load_settings
from tests.monitor.runtime.harness import invoke, lines, short_log
from tests.support import ROOT

TEXT = '# Zürich\noperation = "npa"\n\n[ranging]\nmask_deg = 10\n\n[araim.gps]\nura_m = 3.0\n'


def load(tmp_path, content):
    (tmp_path / "settings.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(tmp_path / "settings.toml")


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("latin-1"),
        TEXT.replace(" = ", "\xa0=\xa0"),
        TEXT.replace("\n", "\r\n") + "\r\n\r\n",
        TEXT.replace("npa", "NPA").replace("mask_deg", "Mask-Deg"),
    ],
)
def test_files_as_people_save_them(tmp_path, saved):
    settings = load(tmp_path, saved)
    assert (settings.operation, settings.ranging.mask_deg, settings.araim.gps.ura_m) == ("npa", 10, 3)


def test_every_key_can_be_written(tmp_path):
    def toml(table, name):
        text = "".join(
            f"{key} = {msgspec.json.encode(value).decode()}\n"
            for key, value in table.items()
            if value is not None and not isinstance(value, dict)
        )
        for key, value in table.items():
            if isinstance(value, dict):
                text += f"[{name}{key}]\n{toml(value, f'{name}{key}.')}"
        return text

    assert load(tmp_path, toml(msgspec.to_builtins(Settings()), "")) == Settings()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("operaton = 'npa'", "Did you mean 'operation'"),
        ("[ranging]\nmask = 3", "Did you mean 'ranging.mask_deg'"),
        ("mask_deg = 3", "belongs under [ranging]"),
        ("[ranging]\noperation = 'npa'", "belongs at the top"),
        ("[ranging]\nmask_deg = 90", "ranging.mask_deg: expected a number <= 60"),
        ("hal = nan", "hal: expected a number"),
        ("ranging = 3", "ranging: expected a table"),
        ("antenna = 'roof'", "Choose from"),
        ("hal = 1,5", "line 1"),
        ("hal = 1\nHAL = 2", "twice"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * 2**21, "over 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(InputError, match=r"settings\.toml") as caught:
        load(tmp_path, text)
    assert words in str(caught.value)


def test_the_file_gives_every_option_and_flags_win(tmp_path):
    config, out = tmp_path / "all.toml", tmp_path / "out.jsonl"
    config.write_text(
        f"sources = ['{short_log(tmp_path, 5)}']\njsonl = '{out}'\ndate = 2018-07-14\n"
        "station = 'roof'\nhal = 1\n"
        "truth = [-35.31616643, 149.01015213, 802.579]\nfail-on = 'Unavailable'\n[ranging]\ngps_l5 = true\n"
    )
    assert invoke("run", "--config", config).exit_code == 3
    result = lines(out)[-1]
    assert (result["station"], result["hal_m"]) == ("roof", 1)
    assert result["error"]["horizontal_m"] < 10
    assert "ranging.gps_l5" in result["assumptions"]["overrides"]

    assert invoke("run", "--hal", 99, "--no-gps-l5", "--fail-on", "alarm", "--config", config).exit_code == 0
    result = lines(out)[-1]
    assert (result["station"], result["hal_m"], result["assumptions"]["overrides"]) == ("roof", 99, {})
    assert invoke("inspect", "--config", config).exit_code == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [("mqt = 'x'", "Did you mean 'mqtt'"), ("speed = -1", "speed:"), ("jsonl = true", "jsonl")],
)
def test_a_bad_option_in_the_file_names_the_file(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    outcome = invoke("run", "log", "--config", tmp_path / "bad.toml")
    assert outcome.exit_code == 1
    assert "bad.toml" in outcome.stderr
    assert words in outcome.stderr


def test_the_documented_example_is_valid(tmp_path):
    example = (ROOT / "docs/settings.md").read_text().split("```toml\n")[1].split("```")[0]
    (tmp_path / "example.toml").write_text(example)
    outcome = invoke(
        "inspect", short_log(tmp_path, 5), "--no-configure", "--config", tmp_path / "example.toml"
    )
    assert outcome.exit_code == 0


def test_an_example_may_be_copied_with_its_fence(tmp_path):
    (tmp_path / "copied").write_text('```toml\nstation = "roof"\n```\n')
    assert load_settings(tmp_path / "copied").station == "roof"
