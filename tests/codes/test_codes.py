import io

import numpy as np
import pytest
from oracles import CORPUS, brute_force_distance, dense, needs_corpus, rank
from scipy import io as scipy_io
from scipy import sparse

import ftmaps
from ftmaps import Code, FtmapsError
from ftmaps.codes.tables import read_entries

HAMMING = np.array([[1, 0, 0, 1, 0, 1, 1], [0, 1, 0, 1, 1, 0, 1], [0, 0, 1, 0, 1, 1, 1]])
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
SYMPLECTIC = np.array([[p == "X" for p in row] + [p == "Z" for p in row] for row in FIVE], int)


@pytest.mark.parametrize(
    "name, expected",
    [
        ("repetition:5", (5, 1, 1)),
        ("rotated-surface:5", (25, 1, 5)),
        ("unrotated-surface:4", (25, 1, 4)),
        ("toric:4", (32, 2, 4)),
        ("xzzx:5", (25, 1, 5)),
        ("color:5", (19, 1, 5)),
        ("Steane", (7, 1, 3)),
        ("five-qubit", (5, 1, 3)),
        ("[[4,2,2]]", (4, 2, 2)),
        ("bacon-shor:4", (16, 1, 4)),
        ("4-1-2", (4, 1, 2)),
        ("bivariate-bicycle:72", (72, 12, 6)),
        ("hypergraph-product:3", (58, 16, 3)),
    ],
)
def test_the_catalogue_has_the_published_parameters(name, expected):
    code = ftmaps.named_code(name)
    found = ftmaps.distance(code, faults="paulis")
    assert (code.n, code.k, found.lower) == expected and found.exact
    assert code.complex.homology_dimension == len(code.logical_operators) == 2 * code.k


@pytest.mark.parametrize(
    "name, expected",
    [
        ("ladder:3", (12, 1)),
        ("honeycomb:2", (72, 2)),
        *((f"bivariate-bicycle:{n}", (n, k)) for n, k in [(90, 8), (108, 8), (144, 12), (288, 12)]),
    ],
)
def test_larger_codes_have_the_published_n_and_k(name, expected):
    code = ftmaps.named_code(name)
    assert (code.n, code.k) == expected


def test_a_y_costs_two_error_nodes():
    complex_ = Code.from_paulis(["XZ"]).complex
    assert brute_force_distance(complex_.detectors, complex_.observables) == 1
    code = ftmaps.named_code("five-qubit")
    assert ftmaps.distance(code).upper == brute_force_distance(code.complex.detectors, code.complex.observables)


def saved(save, *arguments, **named):
    buffer = io.BytesIO()
    save(buffer, *arguments, **named)
    return buffer.getvalue()


def alist(matrix):
    lists = [np.flatnonzero(line) + 1 for line in [*matrix.T, *matrix]]
    most = [matrix.sum(axis=0).max(), matrix.sum(axis=1).max()]
    rows = [matrix.shape[::-1], most, matrix.sum(axis=0), matrix.sum(axis=1), *([*each, 0] for each in lists)]
    return "\n".join(" ".join(map(str, row)) for row in rows)


def table(matrix, separator):
    return "\n".join(separator.join(map(str, row)) for row in matrix)


MATRIX_FILES = {
    **{f"separator {separator!r}": table(SYMPLECTIC, separator) for separator in ["", " ", ",", ";", "\t", ", "]},
    "title": "The five-qubit code\n" + table(SYMPLECTIC, " "),
    "header": ",".join(f"q{index}" for index in range(10)) + "\n" + table(SYMPLECTIC, ","),
    "double spaced": table(SYMPLECTIC, " ").replace("\n", "\n\n"),
    "printed": str(SYMPLECTIC),
    "wrapped": np.array2string(SYMPLECTIC, max_line_width=14),
    "repr": repr(SYMPLECTIC.astype(np.uint8)),
    "floats": saved(np.savetxt, SYMPLECTIC),
    "nested list": f"H = {SYMPLECTIC.tolist()}",
    "matrix market": saved(scipy_io.mmwrite, sparse.coo_array(SYMPLECTIC)),
    "dense matrix market": saved(scipy_io.mmwrite, SYMPLECTIC),
    "alist": alist(SYMPLECTIC),
    "npy": saved(np.save, SYMPLECTIC.astype(bool)),
    "npz": saved(np.savez_compressed, checks=SYMPLECTIC),
    "sparse npz": saved(sparse.save_npz, sparse.csr_array(SYMPLECTIC)),
    "utf-16": table(SYMPLECTIC, " ").replace("\n", "\r\n").encode("utf-16"),
    "legacy comment": ("# códigos\n" + table(SYMPLECTIC, " ")).encode("cp1252"),
}
PAULI_FILES = {
    "dense": "\n".join(FIVE),
    "signed, lower case": "+xzzx_\n-_xzzx\n\n+x_xzz\n+zx_xz",
    "spaced": "\n".join(" ".join(row) for row in FIVE),
    "sparse": "X0*Z1*Z2*X3\nX1 Z2 Z3 X4\n-X0*X2*Z3*Z4\nz0x1x3z4",
    "list": str(FIVE),
    "labelled": "Stabilizers\n" + "\n".join(f"S{index} = {row}" for index, row in enumerate(FIVE)),
    "barred": "\n".join("{}{}{}{}{}|{}{}{}{}{}".format(*row) for row in SYMPLECTIC),
    "dependent": "\n".join([*FIVE, "ZZXIX"]),
    "complex matrix market": saved(scipy_io.mmwrite, sparse.coo_array(SYMPLECTIC[:, :5] + 1j * SYMPLECTIC[:, 5:])),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "my códe.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("name", MATRIX_FILES)
def test_matrix_formats(name, file):
    assert (dense(ftmaps.read_matrix(file(MATRIX_FILES[name]))) == SYMPLECTIC).all()
    assert (dense(ftmaps.load(file(MATRIX_FILES[name]), layout="symplectic").stabilizers) == SYMPLECTIC).all()


@pytest.mark.parametrize("name", PAULI_FILES)
def test_formats_that_need_no_flag(name, file):
    code = ftmaps.load(file(PAULI_FILES[name]))
    assert (code.kind, code.k, rank(code.stabilizers, SYMPLECTIC)) == ("stabilizer", 1, 4)


@pytest.mark.parametrize(
    "content",
    [
        f"Hz:\n{table(HAMMING[:2], ' ')}\nHx:\n{table(HAMMING, ' ')}",
        f"{HAMMING}\n\n{HAMMING[:2]}",
        f'{{"hz": {HAMMING[:2].tolist()}, "hx": {HAMMING.tolist()}}}',
        saved(np.savez, hz=HAMMING[:2], hx=HAMMING),
    ],
    ids=range(4),
)
def test_two_matrices_in_one_file(content, file):
    assert (ftmaps.load(file(content)).stabilizers != Code.from_css(HAMMING, HAMMING[:2]).stabilizers).nnz == 0


def test_blocks_of_pauli_strings_are_a_schedule_or_gauges(file):
    path = file("ZZII\nIIZZ\n\nXIXI\nIXIX\n")
    schedule, subsystem = ftmaps.load(path), ftmaps.load(path, gauge=True)
    assert (schedule.kind, schedule.k, subsystem.kind, subsystem.k) == ("dynamical", 1, "subsystem", 1)


@pytest.mark.parametrize(
    "content, message",
    [
        (table(HAMMING, " "), 'layout="self-dual"'),
        ("1 1 1 1", 'layout="symplectic"'),
        ("XXI\nZZI\nIZZ", "rows 1 and 3 anticommute.*gauge=True"),
        ("XZZXI\nIXZZ", "line 2 has 4 entries"),
        ("1 0 1 0\n1 2 0 0", "line 2"),
        ("1 O 1 0\n1 1 0 0", "line 1"),
        ("XZQXI\nIXZZX", "line 1"),
        (str(np.eye(2000, dtype=int)), "printed with"),
        ("%%MatrixMarket matrix coordinate integer general\n1000000000 4 1\n1 1 1", "max_dimension="),
        ("%%MatrixMarket matrix coordinate integer general\n2 4 2\n1 1 1", "promises 2 entries"),
        ("%%MatrixMarket matrix coordinate integer general\n2 4 1\n0 1 1", "counted from 1"),
        (saved(np.save, np.array([{}])), "pickled"),
        (saved(np.save, HAMMING)[:-9], "not a valid NumPy file"),
        ("4,2,2\n11110000\n00001111\n\n2,0,2\n1100\n0011", "2 codes.*entry="),
        ("", "found no Pauli strings"),
    ],
    ids=range(15),
)
def test_bad_files_are_refused_with_their_cause(content, message, file):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.read_code(file(content))


@needs_corpus
@pytest.mark.parametrize(
    "name, expected",
    [
        ("hyperbolic_40_10_4_h{}.mtx", (40, 10)),
        ("lifted_product_l16_h{}.npz", (544, 80)),
        ("steane_7_1_3_dense.txt{:.0}", (7, 1)),
        ("gb_48_6_gf4.alist", (48, 6)),
        ("gottesman_8_3_3_paulis.txt", (8, 3)),
        ("reed_muller_15_1_3_numpy_repr.txt", (15, 1)),
        ("noncss_15_3_5_symplectic_list.txt", (15, 3)),
    ],
)
def test_corpus_codes(name, expected):
    sides = [CORPUS / "codes" / name.format(side) for side in "xz"]
    code = Code.from_css(*map(ftmaps.read_matrix, sides)) if "{" in name else ftmaps.load(sides[0])
    assert (code.n, code.k) == expected


@needs_corpus
def test_code_tables(file):
    text = (CORPUS / "codes" / "codetables_n_le_32.txt").read_text()
    assert len(read_entries(text)) == 465
    assert ftmaps.read_code(CORPUS / "codes" / "codetables_n_le_32.txt", entry="5,1").k == 1
    for block in text.strip().split("\n\n"):
        n, k, d = map(int, block.split()[0].split(","))
        code = ftmaps.read_code(file(block))
        assert (code.n, code.k) == (n, n - rank([list(map(int, row)) for row in block.split()[1:]]))
        if n <= 15 and k:
            found = ftmaps.distance(code, faults="paulis")
            assert (code.k, found.lower, found.upper) == (k, d, d)


@pytest.mark.parametrize("cell", ["#VALUE!", "#N/A", "####", "approximately 1"])
def test_a_damaged_first_row_is_not_taken_for_a_comment_or_a_title(tmp_path, cell):
    (tmp_path / "h.csv").write_text(f"{cell},0,0,1,0,1,1\n0,1,0,1,1,0,1\n0,0,1,0,1,1,1\n")
    with pytest.raises(ftmaps.FtmapsError, match="line 1"):
        ftmaps.read_code(tmp_path / "h.csv", layout="self-dual")


@pytest.mark.parametrize("text", [",0,1,2,3\n0,1,1,1,1\n1,1,1,1,1\n", ";a;b;c;d\nfirst;1;1;1;1\nsecond;1;1;1;1\n"])
def test_a_column_of_row_names_is_no_qubit(tmp_path, text):
    (tmp_path / "h.csv").write_text(text)
    assert ftmaps.read_matrix(tmp_path / "h.csv").toarray().tolist() == [[1] * 4] * 2
