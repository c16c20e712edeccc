"""From the bytes of a CSV file, however it was saved, to its rows and numbers."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from ibfd.model.checks import MAX_GAINS

MAX_BYTES = 2**29
SAMPLE_BYTES = 2**16  # the encoding and the header are looked for in this much
MAX_HEADER_ROW = 200
MAX_ROWS = MAX_HEADER_ROW + MAX_GAINS
DELIMITERS = ",;\t "
# In none of these can a digit or a delimiter be part of another character, so a wrong guess
# cannot alter a gain. That is not so in Johab or GB 18030, which the detector also knows.
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 850, 866, 874, 932, 949, 950)]
CODE_PAGES += ["gbk", "mac_roman"]
WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
MARKS = {
    codecs.BOM_UTF32_LE: "utf_32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf_32",
    codecs.BOM_UTF16_LE: "utf_16",
    codecs.BOM_UTF16_BE: "utf_16",
    codecs.BOM_UTF8: "utf_8_sig",
}
# Typeset minus signs; then invisible spaces, a stray byte-order mark and DOS's end of file.
PLAIN = str.maketrans("\u2212\u2013", "--", "\u200b\u200e\u200f\ufeff\x1a")


class Table:
    """The named columns of a CSV file, found under any title and in any order or case."""

    def __init__(self, file: Path, names: Sequence[str]) -> None:
        _check_length(file)
        with file.open("rb") as stream:
            sample = stream.read(SAMPLE_BYTES)
        self._file, self._encoding = file, _encoding(sample)
        text = sample.decode(self._encoding, errors="replace")
        self._header_row, self._delimiter, self._header = _find_header(text, names)
        self._columns = [_only_column(self._header, name) for name in names]
        self.last_line = ""

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's number, as an editor counts lines, and its cells in the named order."""
        width, needed = len(self._header), max(self._columns) + 1
        reader = csv.reader(self._lines(), delimiter=self._delimiter, skipinitialspace=True)
        end = self._header_row
        try:
            for cells in reader:
                row, end = end + 1, self._header_row + reader.line_num
                content = "".join(cells).translate(PLAIN).strip()
                if not content or cells == self._header:
                    continue
                gives_units = row == self._header_row + 1 and not re.search(r"\d", content)
                if gives_units or _is_comment(cells, needed):
                    continue
                if len(cells) < needed:
                    raise ValueError(
                        f"Row {row} has only {len(cells)} of the header's {width} cells. "
                        "Is the file truncated?"
                    )
                if "".join(cells[width:]).strip():
                    raise ValueError(
                        f"Row {row} has {len(cells)} cells, and the header only {width}. With "
                        "decimal commas, separate the cells by semicolons."
                    )
                yield row, [cells[column] for column in self._columns]
        except csv.Error as error:
            raise ValueError(f"Row {end + 1} is not CSV: {error}. Is a quote left open?") from None

    def _lines(self) -> Iterator[str]:
        with self._file.open(encoding=self._encoding, errors="replace") as stream:
            for row, self.last_line in enumerate(stream, 1):
                if row > self._header_row:
                    yield self.last_line


def parse_number(cell: str) -> complex:
    """Return the real or complex number in a cell, or NaN. A comma is a decimal mark."""
    if "_" in cell:  # Python alone reads 1_0 as ten
        return float("nan")
    cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        text = _plain(cell).lstrip("'").replace("\u221e", "inf")
    if text.startswith("(") and not text.endswith(("i)", "j)")):
        return float("nan")  # Python reads (85) as 85, and a spreadsheet means -85
    try:
        return complex(re.sub(r"\s*([-+])\s*", r"\1", re.sub(r"i(?=\)?$)", "j", text)))
    except ValueError:
        return float("nan")


def _check_length(file: Path) -> None:
    """Counting the rows takes a second where parsing them would take a minute."""
    if (n_bytes := file.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"{n_bytes:,} bytes are past the size limit of {MAX_BYTES:,} for a CSV file."
        )
    n_rows = 0
    with file.open("rb") as stream:
        while block := stream.read(2**20):
            n_rows += block.count(b"\n") or block.count(b"\r")
    if n_rows > MAX_ROWS:
        raise ValueError(f"{n_rows:,} rows are past the size limit of {MAX_GAINS:,} gains.")


def _is_comment(cells: list[str], needed: int) -> bool:
    """Tell a remark from a row of data that begins with "#N/A" or with a label such as "#1"."""
    first = cells[0]
    remark = first == "#" or first.startswith("# ")
    return remark or (first.startswith(("#", "```")) and len(cells) < needed)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(PLAIN).strip()


def _encoding(sample: bytes) -> str:
    for mark, encoding in MARKS.items():
        if sample.startswith(mark):
            return encoding
    wide = sample.count(0) > len(sample) / 10
    if not wide and "\ufffd" not in sample.decode(errors="replace")[:-1]:
        return "utf_8"
    import charset_normalizer

    candidates = WIDE_ENCODINGS if wide else CODE_PAGES
    guess = charset_normalizer.from_bytes(sample, cp_isolation=candidates).best()
    if guess is None and wide:
        raise ValueError("This is neither text nor an .npy, .npz or .mat file.")
    return guess.encoding if guess else "cp1252"


def _find_header(text: str, names: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the number, delimiter and cells of the row that holds all the names."""
    lines = list(io.StringIO(text, newline=None))[:MAX_HEADER_ROW]
    nearest: tuple[int, list[str]] = 0, list(names)
    for delimiter in DELIMITERS:  # spaces last, since a title may name the columns too
        for row, line in enumerate(lines, 1):
            reader = csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True)
            cells = next(reader)
            absent = [name for name in names if not _columns_named(cells, name)]
            if not absent:
                return row, delimiter, cells
            if len(absent) < len(nearest[1]):
                nearest = row, absent
    row, absent = nearest
    found = f"Row {row} lacks {' and '.join(absent)}." if row else "No row names any of them."
    hint = " If the gains have another heading, pass it as variable." if names[-1] in absent else ""
    raise ValueError(
        f"A CSV file needs a header with the columns {', '.join(names)}. {found}{hint}"
    )


def _columns_named(header: list[str], name: str) -> list[int]:
    """Match exactly if possible, and otherwise without a remark in brackets, as in "Gain (dB)"."""

    def key(text: str) -> str:
        return re.sub(r"[\s_'-]", "", _plain(text).casefold())

    exact = [column for column, cell in enumerate(header) if key(cell) == key(name)]
    bare = (re.sub(r"[(\[].*", "", cell) for cell in header)
    return exact or [column for column, cell in enumerate(bare) if key(cell) == key(name)]


def _only_column(header: list[str], name: str) -> int:
    columns = _columns_named(header, name)
    if len(columns) > 1:
        raise ValueError(f"Columns {columns[0] + 1} and {columns[1] + 1} are both headed {name}.")
    return columns[0]
