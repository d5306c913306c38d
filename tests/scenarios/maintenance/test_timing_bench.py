import pytest

from scenarios.errors import InputError
from scenarios.maintenance.bench.installs import Install

# It stands in for another release, and spends a known time on its second window.
_OTHER_RELEASE = """
import time
from types import SimpleNamespace as events

class WindowRecovered: ...
class Finished:
    result = {"timing.total_s": 3, "timing.decode_s": 2, "fidelity.nmse": 0.5, "fetal.f1": None}
events = events(WindowRecovered=WindowRecovered, Finished=Finished)

class Scenario:
    def load(name): return Scenario()
    def with_settings(self, settings): return settings["work_s"]

def stream(work_s):
    kinds = (object, WindowRecovered, WindowRecovered, Finished)
    for kind, seconds in zip(kinds, (2 * work_s, 0, work_s, 2 * work_s)):
        until = time.process_time() + seconds
        while time.process_time() < until: ...
        yield kind()
"""


def test_the_probe_times_the_other_install_and_only_its_updates(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios" / "__init__.py").write_text(_OTHER_RELEASE)
    with Install.at(str(tmp_path)).probe() as probe:
        times = probe("live", {"work_s": 0.1})
        assert (times["run_s"], times["decode_s"]) == (3, 2)
        assert 0.1 <= times["longest_update_s"] < 0.15
        with pytest.raises(InputError, match="did not run live"):
            probe("live", {})


def test_a_folder_without_wbansim_is_no_install(tmp_path):
    with pytest.raises(InputError, match="name a checkout"):
        Install.at(str(tmp_path))
