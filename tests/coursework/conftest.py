import copy
import csv
import html
import re
from types import SimpleNamespace

import nbformat
import pytest

from coursework.__main__ import main
from coursework.assignment import is_students, load_assignments


@pytest.fixture(scope="session")
def assignments():
    return {assignment.name: assignment for assignment in load_assignments()}


@pytest.fixture(scope="session")
def answered():
    """Fill a student copy with the model answers, changing some of their text on the way."""

    def fill(assignment, student="s1", changes=None, by_hand=True):
        notebook = copy.deepcopy(assignment.student_copy)
        answers = []
        for cell, master in zip(notebook.cells, assignment.master.cells, strict=True):
            if is_students(master) and (by_hand or master not in assignment.by_hand):
                cell.source = master.source.replace('STUDENT_ID = ""', f"STUDENT_ID = {student!r}")
                answers.append(cell)
        for old, new in (changes or {}).items():
            assert any(old in cell.source for cell in answers), old
            for cell in answers:
                cell.source = cell.source.replace(old, new)
        return notebook

    return fill


@pytest.fixture(scope="session")
def grade_folder():
    """Save {path: notebook or bytes}, grade it by the command line, and read the results."""

    def run(folder, files, *options):
        for name, content in files.items():
            path = folder / "class" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(
                content if isinstance(content, bytes) else nbformat.writes(content).encode()
            )
        main(["grade", str(folder / "class"), *options])
        output = folder / "class-graded"
        grades, tasks = (
            list(csv.DictReader((output / name).read_text("utf-8-sig").splitlines()))
            for name in ("grades.csv", "tasks.csv")
        )
        results = {row["file"]: SimpleNamespace(**row, lost={}) for row in grades}
        for result in results.values():
            result.page = (output / result.feedback).read_text("utf8")
        for task in tasks:
            if task["marks"] not in ("", task["out_of"]):
                results[task["file"]].lost[task["task"]] = task["comment"]
        return results

    return run


@pytest.fixture(scope="session")
def leaks(assignments):
    """Find the masters' private lines in a text, even if they were highlighted or re-wrapped."""

    def squeezed(text):
        return re.sub(r"\s", "", text)

    private, public = set(), ""
    for cell in (cell for each in assignments.values() for cell in each.master.cells):
        regions = re.findall(r"(?s)### BEGIN.*?\n(.*?)### END", cell.source)
        if cell.cell_type == "markdown" and is_students(cell):
            regions = re.split(r"\$+[^$]*\$+", cell.source)  # the prose between the formulas
        else:
            public += re.sub(r"(?s)### BEGIN.*?### END", "", cell.source)
        private |= {squeezed(line) for region in regions for line in region.splitlines()}
    # Short lines and imports turn up in any code.
    public = squeezed(public)
    telling = [t for t in private if len(t) >= 36 and t not in public and "import" not in t]

    def find(text, markup=False):
        text = squeezed(html.unescape(re.sub(r"<[^>]*>", "", text)) if markup else text)
        return sorted(line for line in telling if line in text)

    return find
