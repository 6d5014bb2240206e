"""What `backtest` and `evaluate` return."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from varstream.analysis.display import Section, as_html
from varstream.reports.tables import counts
from varstream.reports.verdict import verdicts
from varstream.validation.assessment import Assessment
from varstream.validation.user_var import WARNING


class Validation:
    """Each table is a list of rows with the fields of `--json`, ready for `pandas.DataFrame`."""

    def __init__(self, assessment: Assessment, notes: Sequence[str] = ()) -> None:
        self._assessment, self._notes = assessment, notes

    @property
    def scores(self) -> list[dict[str, Any]]:
        return self._assessment.scores

    @property
    def ranking(self) -> list[dict[str, Any]]:
        return self._assessment.ranking

    @property
    def exceptions(self) -> list[dict[str, Any]]:
        return self._assessment.exceptions()

    def write_report(self, path: str | PathLike[str]) -> None:
        from varstream.reports.html.page import write_report

        write_report(Path(path), self._assessment, self._notes)

    def __repr__(self) -> str:
        """The verdict in plain words, and what was assumed."""
        lines = [
            f"{each.instrument}, {each.measure}, {each.period}: " + "\n  ".join(each.sentences())
            for each in verdicts(self._assessment)
        ]
        return "\n".join([*lines, *self._notes])

    def _repr_html_(self) -> str:
        warnings = [each.removeprefix(WARNING) for each in self._notes if each.startswith(WARNING)]
        notes = [each for each in self._notes if not each.startswith(WARNING)]
        sections = [
            Section(
                f"{each.instrument}, {each.measure}, {each.period}",
                each.sentences(),
                counts(each.scores),
            )
            for each in verdicts(self._assessment)
        ]
        return as_html([Section("Warnings", warnings), *sections, Section("Notes", notes)])
