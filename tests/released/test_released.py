"""Programs written against a release keep working, and what it stored still opens."""

import json
import re
import shutil
import warnings
from pathlib import Path

import pytest
import stim
from released import interface

import ftmaps
from ftmaps.cli.main import execute

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def promised(request, tmp_path, monkeypatch):
    """The recorded interface, in a folder that holds the release's files."""
    for folder in interface.INPUTS, request.param:
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("interface.json").read_text())


def broken_calls(old, new):
    """The ways in which a call that fitted the old signature does not fit the new."""
    by_name = {each["name"]: each for each in new}
    problems = [f"{each['name']} is required" for each in new if "default" not in each and each not in old]
    for place, each in enumerate(old):
        now = by_name.get(each["name"], {})
        if not now or now.get("default") != each.get("default", now.get("default")):
            problems.append(f"{each['name']} is gone, or has another default")
        elif each["kind"] != "KEYWORD_ONLY" and (now["kind"] != each["kind"] or new.index(now) != place):
            problems.append(f"{each['name']} moved")
    return problems


def curves_joined(keys):
    """The first release split the sizes of one source into a curve for each number of rounds, which was wrong."""
    return {re.sub(r"/rounds=\d+", "", key) for key in keys}


def test_the_check_of_signatures_can_fail():
    old = interface.signature(lambda a, b=1: None)
    assert not broken_calls(old, interface.signature(lambda a, b=1, *, c=2: None))
    for changed in lambda a, b=2: None, lambda a, c=2, b=1: None, lambda a, *, b=1: None, lambda a, b=1, *, c: None:
        assert broken_calls(old, interface.signature(changed))


def test_names_and_signatures(promised):
    today = interface.names()
    for name, old in promised["names"].items():
        new = today[name]
        for part in "bases", "attributes":
            assert set(old.get(part, ())) <= set(new.get(part, ())), name
        assert not broken_calls(old.get("call", []), new.get("call", [])), name
        for method, call in old.get("methods", {}).items():
            assert not broken_calls(call, new["methods"][method]), f"{name}.{method}"


def test_flags(promised):
    today = interface.flags()
    for flag, old in promised["flags"].items():
        new = today[flag]
        assert new["default"] == old["default"] and new["required"] <= old["required"], flag
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), flag
    assert all(
        flag in promised["flags"]
        for flag, new in today.items()
        if new["required"] and f"{flag.split()[0]} --max-size" in promised["flags"]
    )


def test_json_keys(promised, capfd):
    for line, keys in promised["keys"].items():
        assert execute([*line.split(), "--json"]) in (0, 1), line
        assert curves_joined(keys) <= interface.key_paths(json.loads(capfd.readouterr().out)), line


def test_stored_patterns_and_cluster_files_open(promised):
    gate, measured = stim.Circuit.from_file("gate.stim"), stim.Circuit.from_file("measured.stim")
    assert ftmaps.equiv(gate, ftmaps.load("pattern.json"))
    assert ftmaps.equiv(gate, ftmaps.load("open_cluster.stim"))
    assert ftmaps.equiv(measured, ftmaps.load("closed_cluster.stim"))
    stored, pattern = json.loads(Path("foliated.json").read_text()), ftmaps.load("foliated.json")
    assert pattern.edges.tolist() == stored["edges"] and ftmaps.distance(pattern).lower == 2
    if stored["version"] > 1:
        ftmaps.write_pattern(pattern, "again.json")
        assert json.loads(Path("again.json").read_text())["readout"] == stored["readout"]
        return
    for name, parities in stored["readout"].items():
        assert [(sorted(p.vertices), p.flipped) for p in getattr(pattern.readout, name)] == [
            (sorted(each["vertices"]), each["flipped"]) for each in parities
        ]


@pytest.mark.parametrize("name", ["study", *interface.STUDIES])
def test_a_stored_study_resumes_without_sampling(promised, name):
    if name != "study":
        if not Path(f"results-{name}").exists():
            pytest.skip("this release could not run it")
        shutil.rmtree("results")
        Path(f"results-{name}").rename("results")
    if stim.__version__.split(".")[:2] != promised["stim"].split(".")[:2]:
        pytest.skip("task ids hash Stim's text, which belongs to its version")
    before, old = Path("results/stats.csv").read_text(), json.loads(Path("results/summary.json").read_text())
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        summary = ftmaps.run(f"{name}.toml", "results")
    assert Path("results/stats.csv").read_text() == before and not Path("results/superseded.csv").exists()
    assert not [note for note in notes if "superseded" in str(note.message)]
    assert {p.strong_id: p.failures for p in summary.points} == {p["strong_id"]: p["failures"] for p in old["points"]}
    assert curves_joined(interface.key_paths(old)) <= interface.key_paths(
        json.loads(Path("results/summary.json").read_text())
    )


def test_a_stored_report_is_rebuilt_whole(promised):
    old, summary = json.loads(Path("results/summary.json").read_text()), ftmaps.report("results/stats.csv", "again")
    assert (summary.title, summary.config) == (old["title"], old["config"])
    assert {p.strong_id: p.sizes for p in summary.points} == {p["strong_id"]: p["sizes"] for p in old["points"]}


def test_a_stored_unit_cell_opens(promised):
    assert ftmaps.equiv(ftmaps.load("cell.json:3"), ftmaps.load("cubic:3"))


def test_shots_on_an_earlier_order_of_gates_stay_when_more_are_asked_for(promised):
    if not Path("results-symmetric").exists():
        pytest.skip("this release had no gates")
    ftmaps.run("symmetric.toml", "results-symmetric", workers=1)
    Path("more.toml").write_text(Path("symmetric.toml").read_text().replace("200", "300"))
    for _ in range(2):
        summary = ftmaps.run("more.toml", "results-symmetric", workers=1)
        assert {each.variant: each.shots for each in summary.points} == {"gates": 300, "gates (earlier order)": 200}
    assert not Path("results-symmetric/superseded.csv").exists()
