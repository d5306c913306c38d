from pathlib import Path

import pytest

from scenarios import InputError, Scenario
from scenarios.settings.toml_files import BUILT_IN, BUILT_IN_STUDIES, built_in
from scenarios.studies.plan import plan
from scenarios.studies.study import Study

TEXT = 'description = "Café"\nseed = 3\n\n[encoder]\ncompression_ratio = 62.5\n'


def test_the_defaults_of_the_contract():
    s = Scenario()
    assert (s.seed, s.node.sample_rate_hz, s.node.adc_bits) == (0, 250, 16)
    assert (
        s.encoder.kind,
        s.encoder.window,
        s.encoder.ones_per_column,
        s.encoder.compression_ratio,
    ) == ("cs", 512, 12, 50)
    assert (s.server.recovery, s.server.basis, s.server.block_size, s.server.extraction) == (
        "bsbl-fm0",
        "dct",
        32,
        "fastica",
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" = ", "\xa0=\xa0").encode(),
        TEXT.replace("62.5", '"62.5"').encode(),
    ],
)
def test_a_scenario_file_as_people_save_it(content):
    Path("s.toml").write_bytes(content)
    assert Scenario.load("s.toml") == Scenario(
        description="Café", seed=3, encoder={"compression_ratio": 62.5}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("62.5", "62,5"), r"s\.toml.*line 5.*with a point"),
        (TEXT.replace('"Café"', "“Café”"), "straight quotes"),
        (TEXT.replace("ratio", "ration"), r"did you mean encoder\.compression_ratio\?"),
        (TEXT.replace("[encoder]", "[encodr]"), r"did you mean encoder\?"),
        (TEXT.replace("[encoder]", ""), r"did you mean encoder\.compression_ratio\?"),
        (TEXT.replace("62.5", "0.5"), "is 0.5.*percent.*write 50"),
        (TEXT.replace("62.5", "true"), "is True"),
        (TEXT.replace("62.5", "nan"), "finite"),
        (TEXT.replace("62.5", "99"), "only 5 rows"),
        (TEXT + "window = 100000", "window is 100000.*4096"),
        (TEXT + "[channel]\nloss_rate = 10", "write 0.1"),
        (TEXT + "[[nodes]]\nradio.link = 'ble-1m'", "node 1: radio.link is the same for all"),
        ("format_version = 2", "upgrade wbansim"),
        ("", "is empty"),
    ],
)
def test_mistakes_name_the_field_the_value_and_the_fix(text, words):
    Path("s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        Scenario.load("s.toml")


def test_an_unclear_code_page_is_not_guessed():
    Path("s.toml").write_text(TEXT.replace("Café", "Палата"), encoding="cp1251")
    with pytest.raises(InputError, match="save it as UTF-8"):
        Scenario.load("s.toml")


def test_paths_count_from_the_files_folder(tmp_path):
    Path("sub").mkdir()
    Path("sub/s.toml").write_text(
        "record.path = 'a'\nserver.recovery = 'm.py:S'\n[[nodes]]\nnode.battery = 'b.toml'"
    )
    (node,) = Scenario.load("sub/s.toml").per_node()
    assert (node.record.path, node.server.recovery, node.node.battery) == tuple(
        str(tmp_path / "sub" / n) for n in ("a", "m.py:S", "b.toml")
    )


@pytest.mark.parametrize("name", built_in(BUILT_IN))
def test_built_in_scenarios_survive_init_and_saving(name, wbansim):
    Path("saved.toml").write_text(Scenario.load(name).to_toml())
    wbansim("init", "commented.toml", "--from", name)
    assert Scenario.load("saved.toml") == Scenario.load("commented.toml") == Scenario.load(name)


@pytest.mark.parametrize("name", built_in(BUILT_IN_STUDIES))
def test_built_in_studies_are_valid_and_survive_saving(name):
    runs = plan(Study.load(name), 1000)
    Path("again.toml").write_text(Study.load(name).to_toml())
    assert len(runs) > 1 and not any(run.refusal for run in runs)
    assert [run.key for run in plan(Study.load("again.toml"), 1000)] == [run.key for run in runs]
