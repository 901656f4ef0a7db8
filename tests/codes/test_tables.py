"""One matrix and one code, as many programs and people write them."""

import io
import json
import warnings

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
SYMPLECTIC = [[int(p == "X") for p in row] + [int(p == "Z") for p in row] for row in FIVE]
HX, HZ = [[1, 1, 1, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "code.txt").write_text(text, encoding="utf-8")
        return tmp_path / "code.txt"

    return write


def table(rows, separator=" ", symbols="01", form="{row}"):
    lines = (separator.join(symbols[bit] for bit in row) for row in rows)
    return "\n".join(form.format(row=line, zero=place, one=place + 1) for place, line in enumerate(lines))


def sparse_paulis(first, form="{}{}", separator=" "):
    rows = ([form.format(p, qubit) for qubit, p in enumerate(row, first) if p != "I"] for row in FIVE)
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", ", ", " & "])
@pytest.mark.parametrize(
    "symbols", ["01", ("", "1"), ("0.0", "1.0"), ("0,0", "1,0"), ("FALSE", "TRUE"), ('"0"', '"1"')]
)
def test_separators_symbols_headers_and_labels_combine(separator, symbols, file):
    if "," in symbols[0] and "," in separator or not symbols[0] and separator == " ":
        return  # No program could read these.
    names, numbers = separator.join(f"q{i}" for i in range(7)), separator.join(map(str, range(7)))
    margins = [
        ("", "{row}"),
        ("", "{row}" + separator),
        ("", "c{zero}" + separator + "{row}"),
        ("", "{one}" + separator + "{row}"),
        (f"{names}\n", "{row}"),
        (f"{numbers}\n", "{row}"),
        (f"{separator}{numbers}\n", "{zero}" + separator + "{row}"),
        (f"check{separator}{names}\n", "{zero}" + separator + "{row}"),
        (f"{names}{separator}note\n", "{row}" + separator + "fine"),
    ]
    for title in "", "Table 1: the Steane code, of distance 3\n\n":
        for header, form in margins:
            for matrix in HAMMING, HAMMING[:, ::-1], HAMMING[1:] ^ [1, 0, 0, 0, 0, 0, 0] * np.array([[0], [1]]):
                text = title + header + table(matrix, separator, symbols, form)
                assert ftmaps.read_matrix(file(text)).toarray().tolist() == matrix.tolist(), text


MATRICES = {
    "shape": "3 7\n" + table(HAMMING),
    "shape, packed": "7 3\n" + table(HAMMING, ""),
    "matlab": f"H = [{table(HAMMING).replace(chr(10), '; ')}];",
    "matlab, lines": f"H = [\n{table(HAMMING, ', ', form='  {row};')}\n];",
    "julia": f"H = Bool[{table(HAMMING)}]",
    "mathematica": str(HAMMING.tolist()).replace("[", "{").replace("]", "}"),
    "tuples": str([tuple(row) for row in HAMMING.tolist()]),
    "sage": f"H = matrix(GF(2), {HAMMING.tolist()})",
    "sage, printed": table(HAMMING, form="[{row}]"),
    "script": f"import numpy as np\nH = np.array({HAMMING.tolist()}, dtype=np.uint8)",
    "floats": repr(HAMMING.astype(float)),
    "booleans": str(HAMMING.astype(bool)),
    "json": json.dumps({"name": "Steane", "n": 7, "H": HAMMING.tolist(), "k": 1}, indent=2),
    "strings": str(table(HAMMING, "").split()),
    "named rows": table(HAMMING, form="g{one} = [{row}]"),
    "r": "     " + " ".join(f"[,{i}]" for i in range(1, 8)) + "\n" + table(HAMMING, "    ", form="[{one},]    {row}"),
    "r, csv": '"",' + ",".join(f'"V{i}"' for i in range(7)) + "\n" + table(HAMMING, ",", form='"{one}",{row}'),
    "gap": table(HAMMING, symbols=".1", form=" {row}"),
    "latex": "\\begin{pmatrix}\n" + table(HAMMING, " & ", form="{row} \\\\") + "\n\\end{pmatrix}",
    "markdown": "|a|b|c|d|e|f|g|\n" + "|---" * 7 + "|\n" + table(HAMMING, " | ", form="| {row} |"),
    "indented": table(HAMMING, form="\t{row}"),
    "totals": table(HAMMING, ",", form="c{one},{row}") + "\nTotal,1,1,2,1,2,2,3",
    "ldpc's alist": "3 7\n4 3\n4 4 4\n1 1 2 1 2 2 3\n"
    + "\n".join(" ".join(map(str, np.flatnonzero(line) + 1)) for line in [*HAMMING, *HAMMING.T]),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(name, file):
    assert ftmaps.read_matrix(file(MATRICES[name])).toarray().tolist() == HAMMING.tolist()
    assert ftmaps.load(file(MATRICES[name]), layout="self-dual").k == 1


CODES = {
    "blank identities": "\n".join(",".join(row) for row in FIVE).replace("I", ""),
    "blank identities, tabs": "\n".join("\t".join(row) for row in FIVE).replace("I", ""),
    "pandas": ",0\n" + "\n".join(f"{i},{row}" for i, row in enumerate(FIVE)),
    "pandas, no index": "0\n" + "\n".join(FIVE),
    "pandas, letters": ",0,1,2,3,4\n" + "\n".join(f"{i},{','.join(row)}" for i, row in enumerate(FIVE)),
    "named": "name,stabilizer,weight\n" + "\n".join(f"g{i},{row},4" for i, row in enumerate(FIVE)),
    "indexed": "\n".join(f"S[{i}] = {row}" for i, row in enumerate(FIVE)),
    "a list": "\n".join(f"{i}. {row}" for i, row in enumerate(FIVE, 1)),
    "title": "The XZZX code\n" + "\n".join(FIVE),
    "one line": ", ".join(FIVE),
    "tensor": "\n".join("⊗".join(row) for row in FIVE),
    "latex": "\n".join("$" + " \\otimes ".join(row) + "$" for row in FIVE),
    "stim": "[" + ", ".join(f'stim.PauliString("+{row}")' for row in FIVE) + "]",
    "logicals": "\n".join(FIVE) + "\nLogical operators:\nXXXXX\nZZZZZ",
    "a logical": "\n".join(FIVE) + "\nZ_L = ZZZZZ",
    "from 0": sparse_paulis(0, separator=","),
    "from 1": sparse_paulis(1),
    "subscripts": sparse_paulis(1, "{}_{{{}}}"),
    "brackets": sparse_paulis(0, "{}({})"),
    "bar": "\n".join("[{} {} {} {} {} | {} {} {} {} {}]".format(*row) for row in SYMPLECTIC),
    "bar in a cell": "\n".join("{},{},{},{},{},|,{},{},{},{},{}".format(*row) for row in SYMPLECTIC),
    "pauli header": ",".join(f"{p}{i}" for p in "XZ" for i in range(5)) + "\n" + table(SYMPLECTIC, ","),
}


@pytest.mark.parametrize("name", CODES)
def test_the_five_qubit_code(name, file):
    assert ftmaps.load(file(CODES[name])).stabilizers.toarray().tolist() == SYMPLECTIC


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{heading.format('z')}\n{table(HZ, ',')}{gap}{heading.format('x')}\n{table(HX, ',')}"
            for heading in ["# h{}", "H_{}", "% {} checks", "H{},,,", "{}-type stabilizers:", "{}", "H_{{{}}} ="]
            for gap in ["\n", "\n\n"]
        ),
        "Hz = [1 1 0 0; 0 0 1 1];\nHx = [1 1 1 1];",
        "Hz\n1,1,,\n,,1,1\nHx\n1,1,1,1",
        "Z1,1,1,0,0\nZ2,0,0,1,1\nX1,1,1,1,1",
        "Hz,1,1,0,0\n,0,0,1,1\nHx,1,1,1,1",
        "Hz\n2 4\n1 1 0 0\n0 0 1 1\nHx\n1 4\n1 1 1 1",
        "# X checks\n1 1 1 1 0 0 0 0\n# Z checks\n0 0 0 0 1 1 0 0\n0 0 0 0 0 0 1 1",
        json.dumps({"n": 4, "hz": HZ, "hx": HX, "lx": [[1, 1, 0, 0]]}),
    ],
)
def test_headings_say_which_is_hx(text, file):
    code = ftmaps.load(file(text))
    assert (code.hx.toarray().tolist(), code.hz.toarray().tolist()) == (HX, HZ)


def test_a_column_that_is_empty_under_one_heading_is_still_a_qubit(file):
    code = ftmaps.load(file("Hx\n1,1,1,1,,\nHz\n,,1,1,1,1"))
    assert (code.hx.toarray().tolist(), code.hz.toarray().tolist()) == ([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]])


def test_a_stray_blank_line_does_not_make_hx_and_hz(file):
    path = file(table(HAMMING).replace("\n", "\n\n", 1))
    with pytest.raises(FtmapsError, match="gap above line 3"):
        ftmaps.load(path)
    assert ftmaps.load(path, layout="self-dual").k == 1


def test_a_third_matrix_does_not_join_the_one_before(file):
    with pytest.raises(FtmapsError, match="does not say which code"):
        ftmaps.load(file(json.dumps({"hx": HX, "hz": HZ, "other": [[1, 0, 1, 0]]})))


MARKET = "%%MatrixMarket matrix coordinate {} general\n{}1 4 4\n1 1 1\n1 2 {}\n1 3 1\n1 4 1"


@pytest.mark.parametrize(
    "text, message",
    [
        ("1,0,1,1\n0,,1,1", "line 2, column 2 is empty"),
        ("X,Z,I\nZ,X,", "line 2, column 3 is empty"),
        ("X Z Z X\n  X Z Z X\nX   X Z Z", "gaps stood for I"),
        ("3 7\n" + table(HAMMING[:2]), "promises a 3 x 7 table, but 2 x 7"),
        ("1,0,1,2\n0,1,1,2", "line 1, column 4: '2'"),
        ("1 2 2 2\n0 1 1 0", "line 1"),
        ("n/a,,1,1\n,1,1,1", "line 1, column 1: 'n/a'"),
        ('{"hx": [["n/a", 1, 1, 1]], "hz": [[1, 1, 1, 1]]}', "column 1: 'n/a'"),
        (",0\n0,missing\n1,XXXX", "row labelled '0'"),
        ("the first,XXQX\nthe second,ZZZZ", "line 1"),
        ("1,10,1,0", "'10' is not 0 or 1"),
        ("X0*Q1*Z2\nZ0*Z1", "line 1"),
        ("1 0 1 | 1\n0 1 1 | 0", "equal halves"),
        ("XXXX\n1 1 1 1", "mixes"),
        ("H = [1 1; 1 0; 0 1]';", "transposed"),
        ("q0,q1,q2,sign\n1,1,0,1\n0,1,1,1", "column 4, 'sign'"),
        ("Columns 1 through 3\n1 1 0\nColumns 4 through 6\n1 1 0", "line 3"),
        ("[,1] [,2] [,3]\n[1,] 1 1 0\n\n[,4] [,5] [,6]\n[1,] 1 1 0", "continues the columns"),
        (MARKET.format("integer", "% Field: GF(3)\n", 1), r"GF\(3\)"),
        (MARKET.format("integer", "% Field: GF(2^3)\n", 1), r"GF\(2\^3\)"),
        (MARKET.format("integer", "", 2), "only 0 and 1"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(text, message, file):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.read_code(file(text), layout="self-dual")


@pytest.mark.parametrize("parts", [("integer", "", -1), ("unsigned-integer", "", 1), ("real", "% Field: GF(2)\n", 3)])
def test_matrix_market_values(parts, file):
    assert ftmaps.read_matrix(file(MARKET.format(*parts))).toarray().tolist() == HX


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetry, sign", [("symmetric", 1), ("skew-symmetric", -1)])
def test_matrix_market_symmetries(layout, symmetry, sign, file):
    lower = np.tril(np.random.default_rng(1).integers(0, 2, (6, 6)), -1)
    matrix = lower + sign * lower.T + np.diag([max(sign, 0), 0] * 3)
    scipy_io.mmwrite(buffer := io.BytesIO(), layout(matrix), symmetry=symmetry)
    assert (ftmaps.read_matrix(file(buffer.getvalue().decode())).toarray() == abs(matrix)).all()


@pytest.mark.parametrize(
    "text, note",
    [
        (CODES["from 1"], "numbered from 1"),
        ("XXIXX\nZZIZZ", "in no check.*qubit 2,"),
        (CODES["blank identities"], "empty cells are read as I"),
        (CODES["a list"], "labels and skipped: column 1"),
        (CODES["a logical"], "logical operators and skipped: line 5"),
    ],
)
def test_guesses_draw_a_note(text, note, file):
    with pytest.warns(FtmapsWarning, match=note):
        ftmaps.load(file(text))


def test_a_plain_file_draws_no_note(file):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ftmaps.load(file(sparse_paulis(0)))
        ftmaps.load(file(f"Hx\n{table(HX)}\nHz\n{table(HZ)}"))
