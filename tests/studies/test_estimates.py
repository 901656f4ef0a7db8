"""Studies whose rare points are estimated by splitting."""

import json

import exact_rates as exact
import pytest

import ftmaps
from ftmaps import FtmapsError
from ftmaps.studies.reports.curves import per_piece
from ftmaps.studies.reports.footprints import SizedRate, footprint

CONFIG = {
    "source": {"function": lambda d, p: exact.chains(([p] * d, None)), "sizes": [3, 5]},
    "noise": [1e-4, 0.2],
    "variants": ["circuit", "reduced"],
    "decoders": ["pymatching"],
    "method": "auto",
    "target": 1e-12,
    "limits": {"shots": 5000},
    "decoding": {"shots": 0},
}


def test_a_study_splits_its_rare_points_and_resumes_after_a_kill(tmp_path):
    summary, path = ftmaps.run(CONFIG, tmp_path, workers=1), tmp_path / "estimates.jsonl"
    for point in summary.points:
        assert point.method == ("splitting" if point.p < 0.1 else "sampling") and point.converged
        assert point.rate == pytest.approx(exact.uneven_chain([int(point.d)], [point.p])[1], rel=0.3)
        assert point.shots == 5000 and (not point.baseline or point.against_baseline.verdict != "different")
    assert [(each.d, each.qubits, each.extrapolated) for each in summary.footprints if each.p < 0.1] == [
        (7, 7, True)
    ] * 2
    assert (tmp_path / "footprints.png").exists() and "extrapolated" in str(summary)
    assert ftmaps.report(tmp_path / "stats.csv", tmp_path / "again").points == summary.points
    whole = path.read_text()
    path.write_text(whole[: len(whole) * 2 // 3])
    assert ftmaps.run(CONFIG, tmp_path, workers=1).points == summary.points
    assert len(path.read_text()) == len(whole)


def test_splitting_alone_stores_no_shots_and_a_later_format_is_refused(tmp_path):
    config = CONFIG | {"method": "splitting", "noise": [1e-3], "variants": ["circuit"]}
    summary = ftmaps.run(config, tmp_path, workers=1)
    assert len((tmp_path / "stats.csv").read_text().splitlines()) == 1
    assert [each["method"] for each in json.loads((tmp_path / "summary.json").read_text())["points"]] == [
        "splitting"
    ] * 2
    (tmp_path / "summary.json").unlink()
    assert [each.rate for each in ftmaps.report(tmp_path / "stats.csv", tmp_path).points] == [
        each.rate for each in summary.points
    ]
    path = tmp_path / "estimates.jsonl"
    path.write_text(later := path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(FtmapsError, match="format version 2"):
        ftmaps.run(config, tmp_path)
    assert path.read_text() == later
    with pytest.raises(FtmapsError, match="post-selection"):
        ftmaps.run(config | {"postselect": "all"})


@pytest.mark.parametrize(("target", "d", "extrapolated"), [(2e-5, 5, False), (2e-12, 13, True), (1e-300, None, False)])
def test_a_footprint_follows_the_line(target, d, extrapolated):
    points = [SizedRate(size, 10.0**-size, 0.9 * 10.0**-size, 1.1 * 10.0**-size, 2 * size**2 - 1) for size in (3, 5, 7)]
    found = footprint("a", 0.001, points, target)
    assert (found.d, found.qubits, found.extrapolated) == (d, d and 2 * d**2 - 1, extrapolated)


def test_a_tiny_rate_keeps_its_digits_for_a_round():
    assert per_piece(1e-18, 10, 2) == pytest.approx(1e-19, rel=1e-9, abs=0)
