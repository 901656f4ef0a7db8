import csv
import io

import pytest
import sinter

from ftmaps import FtmapsError, FtmapsWarning
from ftmaps.studies.reports.rows import read_rows
from ftmaps.studies.store import Store

STATS = [
    sinter.TaskStats(f"id{d}", "pymatching", {"d": d, "p": 0.01}, 100_000, 1600 * d, 7, seconds=1.5) for d in (3, 5, 7)
]
TEXT = "\n".join([sinter.CSV_HEADER, *(each.to_csv_line() for each in STATS), ""])


def saved(separator=",", edit=lambda row: row):
    text = io.StringIO()
    rows = csv.reader(TEXT.splitlines(), skipinitialspace=True)
    csv.writer(text, delimiter=separator).writerows(map(edit, rows))
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "stats.csv").write_bytes(text.encode(encoding))
        return [stats for _, stats in read_rows(tmp_path / "stats.csv")]

    return read


SPELLINGS = {
    "titles": f"My runs;;\r\n\r\n{saved(';')};;;;;;;\r\n",
    "tabs": saved("\t"),
    "exponents": saved(";").replace("100000", "1,00E+05").replace("1.50", "1,50"),
    "points for thousands": saved(";").replace("100000", "100.000").replace("1.50", "1,50"),
    "commas for thousands": saved().replace("100000", '"100,000"'),
    "floats": saved().replace("100000", "100000.0"),
    "reversed": saved(edit=lambda row: row[::-1]),
    "more columns": saved(edit=lambda row: ["two\nlines", *row, ""]),
    "words": saved().replace("strong_id", "Strong ID"),
    "python": saved().replace('""', "'"),
    "total": f"{TEXT}Total,300000\n",
    "joined": TEXT + sinter.CSV_HEADER,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spreadsheets_spellings_are_read_and_stored_as_sinters(name, read, tmp_path):
    assert read(SPELLINGS[name], "utf-16") == STATS
    Store(tmp_path, {each.strong_id for each in STATS})
    assert sinter.read_stats_from_csv_files(tmp_path / "stats.csv") == STATS


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("8000", "many", "line 3: errors must be a whole number"),
        ("8000", "8.000", "line 3: errors is '8.000', which may be thousands or decimals"),
        ("11200", "200000", "line 4: 200000 errors and 7 discards are more"),
        (":5,", ":5;", "line 3: json_metadata is not JSON"),
        (':3,""p"":0.01}"', ":3,", "line 2: a quotation mark"),
        ("discards", "other", "lacks these of Sinter's columns: discards"),
    ],
)
def test_damage_is_named_and_nobody_is_told_to_delete_data(old, new, message, read):
    with pytest.raises(FtmapsError, match=message) as caught:
        read(TEXT.replace(old, new))
    assert "delete" not in str(caught.value).lower()


def test_a_cut_last_line_is_left_out_with_a_warning(read):
    with pytest.warns(FtmapsWarning, match="cut short"):
        assert read(TEXT[:-9]) == STATS[:2]


def test_a_bad_time_costs_no_counts(read):
    with pytest.warns(FtmapsWarning, match="'n/a' seconds is read as 0"):
        assert read(TEXT.replace("1.50", "n/a")) == [each.with_edits(seconds=0) for each in STATS]
