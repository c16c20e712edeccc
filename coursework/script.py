"""Lay a student's answers into the master. Only the master's own tests are ever marked."""

from collections import defaultdict
from dataclasses import dataclass, field

from nbformat import NotebookNode

from coursework.assignment import Assignment, is_setup, is_students, is_test
from coursework.reading import Cell, place

# The student's cells share a kernel with the tests, and may have rebound any of their names.
FRESH_TOOLS = "import importlib, ibfd.coursework; importlib.reload(ibfd.coursework)"


@dataclass
class Step:
    """One cell of the script that is graded, and what became of it.

    Attributes:
        master: Its cell in the master, or None if the student added it.
        written: What the student wrote, or None for a cell that is the master's.
        changed: Whether that differs from the student copy.
        code: What to run; empty for prose.
        outputs: What it printed and drew.
        error: Why it failed. Until it has run to its end, it has.
        stopped: "timed out" or "crashed", if it took the kernel down.
    """

    master: NotebookNode | None
    written: Cell | None = None
    changed: bool = False
    code: str = ""
    outputs: list[NotebookNode] = field(default_factory=list)
    error: str = "It was not run: earlier cells used up the time."
    stopped: str = ""

    @property
    def is_test(self) -> bool:
        """Whether it earns automatic marks."""
        return self.master is not None and is_test(self.master)

    @property
    def is_setup(self) -> bool:
        """Whether it is one of the master's definitions."""
        return self.master is not None and is_setup(self.master)


def assemble(assignment: Assignment, cells: list[Cell], student: str) -> list[Step]:
    """Return the master's cells with the student's answers, and any added cells, among them."""
    answers: dict[str, Cell] = {}
    added_after: dict[str, list[Cell]] = defaultdict(list)
    latest = assignment.master.cells[0].id
    for cell, name in zip(cells, place(cells, assignment), strict=True):
        if name:
            answers[name], latest = cell, name
        elif cell.source.strip():
            added_after[latest].append(cell)

    identity = f"STUDENT_ID = {student!r}"
    steps, definitions = [], [FRESH_TOOLS, identity]
    for master, released in zip(
        assignment.master.cells, assignment.student_copy.cells, strict=True
    ):
        if is_students(master):
            answer = answers.get(master.id, Cell(master.cell_type, "", (), {}))
            changed = answer.source.strip() not in ("", released.source.strip())
            steps.append(_students_step(master, answer, changed))
        elif is_setup(master):
            definitions.append(master.source)
            steps.append(Step(master, code=f"{identity}\n{master.source}"))
        elif is_test(master):
            steps.append(Step(master, code="\n".join([*definitions, master.source])))
        else:
            steps.append(Step(master, code=master.source if master.cell_type == "code" else ""))
        steps += [_students_step(None, cell, True) for cell in added_after[master.id]]
    return steps


def _students_step(master: NotebookNode | None, cell: Cell, changed: bool) -> Step:
    return Step(master, cell, changed, code=cell.source.strip("\n") if cell.kind == "code" else "")
