"""From the text of a code file to lines of cells, without comments, markup or brackets."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ftmaps.codes.cells import BAR, SPACE, find_separator, split_cells, tally
from ftmaps.support.errors import FtmapsError

_PARAMETERS = re.compile(r"[\[\s\"]*([1-9]\d{0,8})\"?\s*,[\s\"]*(\d{1,9})\"?\s*,[\s\"]*(\d{1,9})[\]\s\"]*")
_FAILED_CELL = re.compile(r'(?:^|[,;\t]) ?"?(#(?:N/A|NAME\?|(?:VALUE|REF|DIV/0|NUM|NULL)!|##+(?="?[,;\t])))')
_COMMENT = re.compile(r"(?:^\")?(?:#|//|%)")
_LABEL = re.compile(r"\s*[\"']?(\w[\w \-]{0,40}?)[\"']?\s*(?::=|[:=]|<-)(.*)")
_RULE = re.compile(r"[|+:\s]*[-=]{3}[-=|+:\s]*|\s*```\w*\s*|\"?sep=.\"?")
_GROUP = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_BRACKET = re.compile(r"[\[\](){}]")
_CONSTRUCTOR = re.compile(r"GF\(2\)\s*,|(?:dtype|shape)\s*=\s*(?:\([\d, ]*\)|[\w.'\"]+)|\b[A-Za-z][\w.]*(?=[(\[])")
_TYPOGRAPHY = str.maketrans("−–‘’“”", "--''\"\"")
_RESPELLINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"\\(?:begin|end)\{\w+\*?\}(?:\{[lcr| ]+\})?|\\(?:hline|left|right|[\[\]])|\$", ""),  # LaTeX
    (r"\\\\", ""),
    (r" *(?:⊗|\\otimes) *| +\* *|\* +", "*"),
    (r"([XYZxyz])_?[\[({](\d+)[\])}]", r"\1\2"),
    (r"(?<![\w.])([+-]?[IXYZ](?:\*[IXYZ])+)(?!\w)", lambda product: product[1].replace("*", "")),
    (r"^( *[+-]) +(?=[IXYZ_])", r"\1"),
    (r"^ *\[(\d+),\]", r"row\1"),  # R's margins
    (r"\[,(\d+)\]", r"column\1"),
]
# NumPy wraps a printed row just short of 75 characters.
_WRAPPED = 68


@dataclass
class Line:
    """`label` is what stood before a colon or an equals sign. A line with nothing in it parts two blocks."""

    number: int
    text: str = ""
    label: str = ""
    comment: str = ""
    cells: list[str] = field(default_factory=list)


def parameters(text: str) -> tuple[int, ...]:
    """The numbers of a heading `n,k,d`, or none."""
    numbers = _PARAMETERS.fullmatch(text)
    if not numbers or numbers[1] == "1" or set("".join(numbers.groups())) <= set("01") and int(numbers[3]) > 1:
        return ()
    return tuple(map(int, numbers.groups()))


def read_lines(text: str) -> list[Line]:
    """One line for each row, however the rows were wrapped or nested."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    markdown = bool(re.search(r"(?m)^[ |:-]*-:? *\| *:?-[ |:-]*$", text))
    bodies, comments = [], {}
    for number, raw in enumerate(text.split("\n"), 1):
        if cell := _FAILED_CELL.search(raw):
            raise FtmapsError(f"line {number}: a cell holds the spreadsheet error {cell[1][:10]}")
        body, *comment = _COMMENT.split(raw, maxsplit=1)
        bodies.append("" if _RULE.fullmatch(body) else _plain(body, markdown))
        # A line that held only a comment or markup parts nothing.
        if comment or body.strip() and not bodies[-1].strip():
            comments[number] = "".join(comment).strip('#%/ \t,;"') or "."
    lines = list(_unbracketed("\n".join(bodies)))
    free = [line for line in lines if not line.cells]
    for line in free:
        if label := _LABEL.fullmatch(line.text):
            line.label, line.text = label[1], re.sub(r"^\"?\t?", "", label[2])
    separator = find_separator([line.text for line in free if line.text.strip() and not parameters(line.text)])
    for line in free:
        line.cells = split_cells(line.text, separator) if line.text.strip(",;\t ") else []
        if separator == SPACE:
            line.text = line.text.expandtabs()
    for line in lines:
        line.comment = comments.pop(line.number, "")
    return lines


def _plain(line: str, markdown: bool) -> str:
    """A line without its markup. Bars that part every cell become tabs."""
    if line.strip("01,; \t"):  # Most lines of a large table need none of this.
        for pattern, replacement in _RESPELLINGS:
            line = re.sub(pattern, replacement, line)
        line = re.sub(r'^"([^"]*,[^"]*,[^"]*)"$', r"\1", line)  # A whole row, pasted into one cell.
        line = re.sub(r"^ *\|(.*)\| *$", r"\1", line)
    return line.replace(BAR, "\t") if markdown or line.count(BAR) > 2 else line


def _unbracketed(text: str) -> Iterator[Line]:
    """The innermost brackets hold the rows. What lies between them is read line by line."""
    if re.search(r"\.\.\.,?(?: +[01\[]|\n *\[)", text) and "[" in text and ";" not in text:
        raise FtmapsError("the array was printed with '...' for some of its entries. Save it with numpy.save.")
    number, depth, end = 1, 0, 0
    for group in _GROUP.finditer(text):
        content = group[1]
        words = re.split(r"[\s,;\"']+", content)
        if parameters(content) or not any(
            entries > max(others, 1) for entries, others in (tally(words, "bits"), tally(words, "paulis"))
        ):
            continue
        before = text[end : group.start()]
        yield from _between(before, number, after_group=end > 0, before_group=True)
        number += before.count("\n")
        depth += sum(map(before.count, "[{")) - sum(map(before.count, "]}"))
        end = group.end()
        if re.match(r"[\s\])]{0,9}\.(?:T\b|transpose)" + ("|'" if ";" in content else ""), text[end : end + 20]):
            raise FtmapsError(f"line {number}: the matrix is transposed after it is written. Write its checks as rows.")
        wraps = depth > 0 or content.find("\n") >= _WRAPPED and "=" not in before
        rows = list(_rows(content, number, wraps))
        yield from rows
        number += content.count("\n")
        if len(rows) > 1:
            yield Line(number)
    yield from _between(text[end:], number, after_group=end > 0, before_group=False)


def _rows(content: str, number: int, wraps: bool) -> Iterator[Line]:
    strings = list(re.finditer(r"[\"']([^\"']{2,})[\"']|[\"'][^\"']?[\"']", content))
    unquoted = re.sub(r"[\"'][^\"']*[\"']", "", content).strip(",; \t\n")
    if strings and not unquoted and all(string[1] for string in strings):
        end = 0
        for string in strings:
            number, end = number + content.count("\n", end, string.start()), string.start()
            yield Line(number, string[1], cells=split_cells(string[1], SPACE) if BAR in string[1] else [string[1]])
        return
    content = re.sub(r"\.\.\. *\n", " ", content)  # MATLAB's continuation
    for offset, line in enumerate([content] if wraps and ";" not in content else content.split("\n")):
        for part in line.split(";"):
            if row := " ".join(part.split()).strip(", "):
                yield Line(number + offset, row, cells=split_cells(row, "," if "," in row else SPACE))


def _between(text: str, first: int, after_group: bool, before_group: bool) -> Iterator[Line]:
    pieces = text.split("\n")
    for offset, piece in enumerate(pieces):
        number = first + offset
        leads = before_group and offset == len(pieces) - 1
        in_code = leads or after_group and not offset or _BRACKET.search(piece) or re.match(r'\s*"\w+"\s*:', piece)
        if not in_code or parameters(piece):
            yield Line(number, piece)
            continue
        if re.match(r"[\s,]*[\]}]", piece):
            yield Line(number)  # An outer bracket closes.
        # The bracket that the piece leads up to marks a constructor's name, as in `np.array(`.
        code = _CONSTRUCTOR.sub(" ", f"{piece}(" if leads else piece)
        parts = [_BRACKET.sub(" ", part).strip(" ,;\"'") for part in re.split(r',(?=\s*"\w+"\s*:)', code)]
        for part in parts:
            if part.strip():
                is_label = leads and part is parts[-1] and not _LABEL.fullmatch(part) and len(part.split()) == 1
                yield Line(number, f"{part}:" if is_label else part)
