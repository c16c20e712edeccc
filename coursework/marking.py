"""From one submitted file to its marks, and to what the instructor should know about it."""

import re
from dataclasses import dataclass, field

from nbformat.v4 import new_code_cell
from nbgrader.utils import determine_grade, is_solution

from coursework import execution
from coursework.assignment import Assignment, points
from coursework.reading import Cell, UnreadableError, identify, read_cells
from coursework.script import Step, assemble
from coursework.submissions import Submission
from ibfd.coursework import canonical_id

CLAIM = re.compile(r"""^STUDENT_ID *= *(?:"(.*?)"|'(.*?)'|(\w+))""", re.MULTILINE)
# No task needs these, and each offers a way round the tests.
ODDITY = re.compile(r"\b(settrace|_getframe|builtins|subprocess|multiprocessing|joblib|masters)\b")


@dataclass(frozen=True)
class Task:
    """The outcome of one graded cell. `marks` is None where they are to be given by hand."""

    name: str
    marks: float | None
    out_of: float
    comment: str


@dataclass
class Grade:
    """The outcome of one submission.

    Attributes:
        submission: Whose it is.
        status: "graded", "blank", "timed out", "crashed", "unreadable" or "not graded".
        notes: Sentences for the report.
        assignment: Its name, where the file could be read.
        tasks: Every graded cell, in order.
    """

    submission: Submission
    status: str
    notes: list[str]
    assignment: str = ""
    tasks: list[Task] = field(default_factory=list)

    @property
    def marks(self) -> float:
        """The sum of the automatic marks."""
        return round(sum(task.marks or 0 for task in self.tasks), 2)

    def out_of(self, *, by_hand: bool) -> float:
        """Return the most that the automatic tasks, or the others, can earn."""
        return sum(task.out_of for task in self.tasks if (task.marks is None) == by_hand)


def grade(
    submission: Submission, assignments: list[Assignment], limit_s: int
) -> tuple[Grade, list[Step]]:
    """Run and mark a submission. Return its grade, and the script for its feedback page."""
    if submission.fault:
        return Grade(submission, "unreadable", [submission.fault]), []
    try:
        cells, notes = read_cells(submission.path)
        assignment = identify(cells, assignments)
    except UnreadableError as error:
        return Grade(submission, "unreadable", [str(error)]), []
    if assignment.name not in submission.path.name and "/" in submission.shown:
        notes.append(f"The file was renamed; its cells are those of {assignment.name}.")

    steps = assemble(assignment, cells, submission.student)
    execution.run(steps, limit_s * assignment.master.metadata.get("time_factor", 1))
    status = next((step.stopped for step in steps if step.stopped), "graded")
    if not any(step.changed and (not step.master or is_solution(step.master)) for step in steps):
        status = "blank"
        notes.append("No task is answered.")
    else:
        notes += _code_notes(cells, submission.student)
    notes += dict.fromkeys(
        f"{_name(step)}: {step.error:.200}"
        for step in steps
        if step.stopped or (step.changed and step.code.strip() and step.error)
    )
    return Grade(submission, status, notes, assignment.name, mark(steps)), steps


def mark(steps: list[Step]) -> list[Task]:
    """Return the outcome of each graded cell of a script that has run."""
    tasks = []
    for step in steps:
        if step.master is None or not step.master.metadata.get("nbgrader", {}).get("grade"):
            continue
        marks: float | None
        if step.is_test and step.error:
            marks, comment = 0.0, step.error
        elif step.is_test:
            marks = _earned(step)
            comment = "" if marks == points(step.master) else "See the cell's output for the score."
        else:
            marks, comment = None, "" if step.changed else "Its cell holds no answer."
        tasks.append(Task(step.master.id, marks, points(step.master), comment))
    return tasks


def _earned(step: Step) -> float:
    """Apply nbgrader's rule, by which a test may end in a number for partial credit."""
    assert step.master is not None
    # nbgrader would take a warning from the student's code for a failure.
    results = [output for output in step.outputs if output.output_type == "execute_result"]
    marks, _ = determine_grade(new_code_cell(metadata=step.master.metadata, outputs=results[-1:]))
    return float(marks or 0)


def _code_notes(cells: list[Cell], student: str) -> list[str]:
    code = "\n".join(cell.source for cell in cells if cell.kind == "code")
    claims = dict.fromkeys("".join(groups) for groups in CLAIM.findall(code))
    notes = [
        f"The notebook {f'claims the ID “{claim:.80}”' if claim else 'sets no ID'}, but was run on "
        f"the network of “{student}”: the numbers in its written answers may differ."
        for claim in claims
        if canonical_id(claim) != canonical_id(student)
    ]
    if oddities := sorted(set(ODDITY.findall(code))):
        notes.append(f"The code mentions {', '.join(oddities)}, which no task needs: read it.")
    return notes


def _name(step: Step) -> str:
    if step.master is None:
        return "An added cell"
    return f"The cell {step.master.id}" if step.written or step.is_test else "A given cell"
