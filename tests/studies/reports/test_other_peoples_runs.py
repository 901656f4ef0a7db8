import json
from itertools import count

import pytest
import sinter

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning
from ftmaps.cli.main import execute
from ftmaps.studies.reports.measurements import Reading, measure

IDS = count()


def runs(extra=lambda d, p: {}, sizes=(3, 5, 7), rates=(0.004, 0.008, 0.012), keys="dp", scale=0.1, **fields):
    """Curves that cross at 1%."""
    return [
        sinter.TaskStats(
            strong_id=str(next(IDS)),
            json_metadata={keys[0]: d, keys[1]: p, **extra(d, p)},
            errors=round(10**5 * scale * (p / 0.01) ** ((d + 1) / 2)),
            **{"shots": 10**5, "decoder": "theirs", **fields},
        )
        for d in sizes
        for p in rates
    ]


def curves(stats, **options):
    names = [
        each.curve.removeprefix("circuit").lstrip("/") for each in measure(stats, "shot", Reading(**options)).points
    ]
    return {name: names.count(name) for name in names}


OTHER_RATES = (0.005, 0.009, 0.013)
EXPERIMENTS = {
    "other rates": {"eta=1": runs(lambda d, p: {"eta": 1}), "eta=9": runs(lambda d, p: {"eta": 9}, rates=OTHER_RATES)},
    "other sizes": {"w=1": runs(lambda d, p: {"w": 1}), "w=2": runs(lambda d, p: {"w": 2}, sizes=(4, 6))},
    "lengths": {"r=d": runs(lambda d, p: {"r": d}, (3, 9)), "r=3d": runs(lambda d, p: {"r": 3 * d}, (3, 9))},
    "lengths apart": {"r=d": runs(lambda d, p: {"r": d}), "r=3d": runs(lambda d, p: {"r": 3 * d}, sizes=(4, 6))},
    "fixed and growing": {"r=10": runs(lambda d, p: {"r": 10}), "r=2d+1": runs(lambda d, p: {"r": 2 * d + 1})},
    "ratios of noise": {"pm=p": runs(lambda d, p: {"pm": p}), "pm=2p": runs(lambda d, p: {"pm": 2 * p})},
    "names": {f"code={c}_{{d}}": runs(lambda d, p, c=c: {"code": f"{c}_{d}"}) for c in ("toric", "planar")},
    "qubits of two codes": {f"c={c}": runs(lambda d, p, c=c: {"c": c, "n": c * d * d - 1}) for c in (1, 2)},
    "a key in some rows": {"": runs(), "idle=1": runs(lambda d, p: {"idle": 1})},
    "decoders": {"a": runs(decoder="a"), "b": runs(decoder="b")},
    "sources": {"a": runs(lambda d, p: {"source": "a", "rounds": d}), "b": runs(lambda d, p: {"source": "b"})},
    "one size each": {f"bias={d}": runs(lambda d, p: {"bias": d}, sizes=[d]) for d in (3, 5)},
    "postselection": {f"postselect={v}": runs(lambda d, p, v=v: {"postselect": v}) for v in (False, True)},
    "followers": {"": runs(lambda d, p: {"code": f"[[{d * d},1,{d}]]", "pm": p / 3, "file": f"{d}_{p}", "k": d // 6})},
    "two spellings": {"": runs(sizes=[3]) + runs(sizes=[5], keys=("distance", "noise"))},
}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_is_one_curve(name):
    stats = [row for rows in EXPERIMENTS[name].values() for row in rows]
    assert curves(stats) == curves(stats[::-1]) == {key: len(rows) for key, rows in EXPERIMENTS[name].items()}


def test_runs_of_one_experiment_add_up_and_others_never_do():
    first = runs(lambda d, p: {"seed": 1})
    assert {each.shots for each in ftmaps.report(first + runs(lambda d, p: {"seed": 2})).points} == {200_000}
    mixed = first + runs(lambda d, p: {"seed": 2}, scale=0.05)
    with pytest.raises(FtmapsError, match="differ in seed and in their rates"):
        curves(mixed)
    assert curves(mixed, group_by=["seed"]) == {"seed=1": 9, "seed=2": 9}
    with pytest.raises(FtmapsError, match="same metadata"):
        curves(runs() + runs())


def test_ids_that_a_spreadsheet_rounded_do_not_join_rows():
    assert curves([row.with_edits(strong_id="1E+63") for row in runs()]) == {"": 9}


@pytest.mark.parametrize("keys", [("distance", "noise"), ("L", "error_rate"), ("D", "per")])
def test_usual_keys(keys):
    summary = ftmaps.report(runs(keys=keys))
    assert summary.thresholds["circuit"].p == pytest.approx(0.01, rel=1e-3)
    assert f"The size is {keys[0]}, the noise rate is {keys[1]}" in str(summary)


def test_the_user_overrides_the_grouping():
    lengths = runs(lambda d, p: {"r": d}) + runs(lambda d, p: {"r": 3 * d})
    assert curves(lengths, group_by=["r/d"]) == {"r/d=1": 9, "r/d=3": 9}
    assert curves(runs(lambda d, p: {"bias": d}), group_by=[]) == {"": 9}
    with pytest.raises(FtmapsError, match="Did you mean 'r'"):
        curves(lengths, group_by=["rr"])
    with pytest.raises(FtmapsError, match="size_key"):
        curves(runs(keys="xy"))


def test_a_rate_for_a_round_rests_on_the_number_of_observables():
    stats = runs(lambda d, p: {"r": d}, scale=0.35)
    with pytest.raises(FtmapsError, match="not how many"):
        ftmaps.report(stats, unit="round")
    last = ftmaps.report(stats, unit="round", observables=12).points[-1]
    assert last.rate == pytest.approx(sinter.shot_error_rate_to_piece_error_rate(0.72576, pieces=7, values=12))
    with pytest.warns(FtmapsWarning, match="not recorded"):
        assert "hold for one" in str(ftmaps.report(runs(lambda d, p: {"r": d}), unit="round"))


def test_saturated_points_are_marked():
    summary = ftmaps.report(runs(scale=0.23))
    assert [(each.d, each.p) for each in summary.points if each.saturated] == [(7, 0.012)]
    assert sum("saturated" in str(row) for row in summary.point_table()[1]) == 1


def test_discards_reach_the_table_the_summary_and_the_page(tmp_path, capfd):
    stats = runs(keys="xy", shots=10**6, discards=900_000)
    stats.append(sinter.TaskStats("none kept", "theirs", {"x": 9, "y": 0.012}, shots=50, discards=50))
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in stats)]))
    flags = ["--size-key", "x", "--noise-key", "y", "--group-by", "", "--observables", "1", "--table"]
    assert execute(["report", str(tmp_path / "s.csv"), "-o", str(tmp_path), *flags]) == 0
    points = json.loads((tmp_path / "summary.json").read_text())["points"]
    assert [(each["discards"], each["discarded_share"]) for each in points] == [(900_000, 0.9)] * 9 + [(50, 1)]
    assert (points[0]["rate"], points[-1]["rate"]) == (0.016, None)
    page = (tmp_path / "report.html").read_text()
    assert "900000 (90%)" in capfd.readouterr().out and "900000 (90%)" in page and "plot of the discards" in page


def test_task_stats_need_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ftmaps.fit_threshold(iter(runs())) == ftmaps.report(iter(runs())).thresholds["circuit"]
    assert not list(tmp_path.iterdir())
    with pytest.raises(FtmapsError, match="2 curves: circuit/a, circuit/b"):
        ftmaps.fit_threshold(runs(decoder="a") + runs(decoder="b"))


@pytest.mark.parametrize("wrong", [None, 3, [3], {"d": 3}, "stats.csv", [(3, 0.1, 9, 5)], runs()[0], [*runs(), 1]])
def test_wrong_types_are_refused(wrong):
    for function in ftmaps.report, ftmaps.fit_threshold:
        with pytest.raises(FtmapsError):
            function(wrong)


@pytest.mark.parametrize("name", ["out", "unit", "size_key", "noise_key", "group_by", "observables"])
def test_options_of_a_wrong_type_are_named(name):
    with pytest.raises(FtmapsError, match=name):
        ftmaps.report(runs(), **{name: 1.5})


def styles(count, key="cost"):
    """Each style has its own number of qubits at each size, and few styles differ in that."""
    return [row for s in range(count) for row in runs(lambda d, p, s=s: {"style": f"s{s}", key: (2 + s % 2) * d * d})]


@pytest.mark.parametrize("key", ["q", "cost"])
def test_a_count_of_qubits_makes_no_curves(key):
    assert list(curves(styles(8, key)).values()) == [9] * 8


def test_many_curves_each_get_a_small_figure(tmp_path):
    assert len(ftmaps.report(styles(16), tmp_path).thresholds) == 16
    page = (tmp_path / "report.html").read_text()
    assert page.count("<figure>") == 16 and len(page) < 2 * 10**6


def test_sizes_under_different_keys():
    stats = runs(lambda d, p: {"c": "a"}) + runs(lambda d, p: {"c": "b", "q": d * d, "r": d}, keys=("patch", "p"))
    assert curves(stats, size_key="d,patch") == curves(stats) == {"c=a": 9, "c=b": 9}
    assert "guessed to have it under patch" in str(ftmaps.report(stats))
    with pytest.raises(FtmapsError, match="several keys"):
        curves(runs() + runs(lambda d, p: {"height": 2 * d}, keys=("width", "p")))


def test_rates_for_a_round_give_no_suppression_above_the_threshold():
    stats = runs(lambda d, p: {"r": 2 * d}, rates=(0.006, 0.008, 0.009, 0.0105, 0.011))
    summary = ftmaps.report(stats, unit="round", observables=1)
    assert [each["p"] for each in summary.thresholds["circuit"].suppression] == [0.006, 0.008, 0.009]
    assert "only below the threshold for a shot, which is 1.00%" in str(summary)
