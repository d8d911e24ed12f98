"""Decides which column of a file is which channel. Where that is unclear, it asks, and names the likeliest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.read.headings import ARM, MMHG_PER_UNIT, SIMULATED, TIME, Heading, Match, words
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.scaling import PLAUSIBLE_PEAK_MMHG, converted, describe
from bpmon.formats.read.shapes import counts_up, is_pulsing, is_slow, usual_range
from bpmon.model.events import Notice
from bpmon.model.recording import CHANNELS, Floats

SPARSE_SHARE = 0.05  # of the fullest channel; an emptier column holds results, such as a pulse rate
MAX_CANDIDATES = 32
UNUSED_COLUMN = "unused-column"
_BELOW_THE_CUFF = {"distal", "finger_mmhg", "wrist_mmhg", "wrist_pulse", "forearm_mmhg", "forearm_pulse"}
_LISTED_COLUMNS = 12

Claims = dict[str, list[int]]  # for each role, the columns that have an equal claim to it


def candidates(headings: Sequence[Heading], hints: Hints) -> Claims:
    chosen = {role: [_find(headings, name)] for role, name in hints.columns.items()}
    free = {index: heading for index, heading in enumerate(headings) if [index] not in chosen.values()}
    found: Claims = {}
    for role in (TIME, SIMULATED, *CHANNELS):
        claims = {index: heading.match for index, heading in free.items() if heading.role == role}
        if claims:
            best = max(claims.values())
            found[role] = [index for index, match in claims.items() if match == best]
    found |= chosen
    if not found.keys() - {TIME, SIMULATED, "distal"}:
        found[ARM] = [index for index, heading in free.items() if heading.role is None]
    for role, columns in found.items():
        if len(columns) > MAX_CANDIDATES:
            message = f"cannot tell which of its {len(columns)} columns is {role}."
            raise BpmonError("needs-column", message, f"Name it by heading or number, with --column {role}=COLUMN.")
    return found


def spare_columns(headings: Sequence[Heading], claims: Claims) -> list[int]:
    """Unclaimed columns that are worth a look, since they may hold the cuff or a pulse below it."""
    claimed = {column for claim in claims.values() for column in claim}
    cuff_is_named = any(headings[column].match >= Match.NAMED for column in claims.get(ARM, ()))
    return [
        column
        for column, heading in enumerate(headings)
        if column not in claimed and (heading.role is None or (_may_be_cuff(heading) and not cuff_is_named))
    ][:MAX_CANDIDATES]


@dataclass(frozen=True)
class Columns:
    """A file's headings, with the values of its claimed and spare columns."""

    headings: Sequence[Heading]
    values: Mapping[int, Floats]
    hints: Hints

    def choose(self, claims: Claims, warnings: list[Notice]) -> dict[str, tuple[int, Floats]]:
        """Each channel's column, and its values in mmHg. A doubtful side channel is left out, with a warning."""
        channels: dict[str, tuple[int, Floats]] = {}
        first_problem = None
        for role in filter(claims.__contains__, CHANNELS):
            try:
                if (column := self._settle(role, claims)) is not None:
                    channels[role] = column, self._converted(role, column, warnings)
            except BpmonError as problem:
                if role == ARM or role in self.hints.columns:
                    raise
                first_problem = first_problem or problem
                warnings.append(Notice("channel-left-out", f"Left out {role}: {problem.message} {problem.remedy}"))
        if not channels:
            raise first_problem or self._no_cuff()
        if ARM not in channels and (self.hints.zero is not None or self.hints.scale is not None):
            message = "--zero and --scale convert the arm cuff's column, and none was found."
            raise BpmonError("needs-column", message, "Name it with --column COLUMN, or leave those flags out.")
        if ARM in channels and not channels.keys() & _BELOW_THE_CUFF:
            warnings += self._unused_pulse({column for column, _ in channels.values()})
        return channels

    def _converted(self, role: str, column: int, warnings: list[Notice]) -> Floats:
        return converted(role, column, self.headings[column], self.values[column], self.hints, warnings)

    def _settle(self, role: str, claims: Claims) -> int | None:
        """Constants, copies and sparse columns are no rivals."""
        claim, by_flag = claims[role], role in self.hints.columns
        counts = {at: np.count_nonzero(~np.isnan(self.values[at])) for name in CHANNELS for at in claims.get(name, ())}
        usable = [at for at in claim if counts[at] > (0 if by_flag else SPARSE_SHARE * max(counts.values()))]
        if not usable and claim and (by_flag or role == self.headings[claim[0]].role == ARM):
            message = f"{describe(claim[0], self.headings[claim[0]])} holds no numbers."
            raise BpmonError("no-data", message, "Export it again, or choose another with --column COLUMN.")
        rivals = [at for at in usable if np.nanmin(self.values[at]) < np.nanmax(self.values[at])] or usable[:1]
        if role == ARM and not by_flag:
            rivals += self._likelier_cuffs(rivals, set(counts))
        if not all(self._same_signal(rivals[0], other) for other in rivals[1:]) or not {*rivals} <= {*claim}:
            raise self._which_column(role, sorted(rivals))
        return rivals[0] if rivals else None

    def _same_signal(self, first: int, second: int) -> bool:
        same_unit = self.headings[first].unit == self.headings[second].unit
        return same_unit and np.array_equal(self.values[first], self.values[second], equal_nan=True)

    def _likelier_cuffs(self, rivals: list[int], claimed: set[int]) -> list[int]:
        """Where no heading says cuff and the values do not look like one, the other columns that do."""
        for column in rivals:
            match = self.headings[column].match
            if match >= Match.NAMED or (is_slow(self.values[column]) and (match or self._spans_a_cuff(column))):
                return []
        others = (at for at in self.values if at not in claimed and _may_be_cuff(self.headings[at]))
        return [at for at in others if all(self._likeness(at)[:2])]

    def _spans_a_cuff(self, column: int) -> bool:
        scale = self.hints.scale or MMHG_PER_UNIT.get(self.headings[column].unit or "", 1.0)
        low, high = usual_range((self.values[column] - (self.hints.zero or 0)) * scale)
        return high - low >= PLAUSIBLE_PEAK_MMHG[0] and high <= PLAUSIBLE_PEAK_MMHG[1]

    def _likeness(self, column: int) -> tuple[bool, bool, bool]:
        """How like an arm cuff a column is, the weightiest sign first."""
        values, unit = self.values[column], self.headings[column].unit
        is_pressure = unit is None or unit in MMHG_PER_UNIT
        return is_slow(values) and not counts_up(values), self._spans_a_cuff(column), is_pressure

    def _which_column(self, role: str, columns: Sequence[int]) -> BpmonError:
        if role == ARM:
            likely = max(columns, key=self._likeness)
            what, flag = "the arm cuff's pressure", f"{likely + 1}"
        else:
            likely = max(columns, key=lambda column: is_pulsing(self.values[column]))
            what, flag = role, f"{role}={likely + 1}"
        message = f"cannot tell which column is {what}, of {_listed(columns, self.headings)}."
        remedy = f"Add --column {flag} for the likeliest, or choose another by name or number."
        try:
            self._converted(role, likely, [])
        except BpmonError as next_problem:
            remedy += f" That one needs its unit too. {next_problem.remedy}"
        return BpmonError("needs-column", message, remedy)

    def _no_cuff(self) -> BpmonError:
        message = f"none of its columns is a cuff's pressure: {_listed(range(len(self.headings)), self.headings)}."
        return BpmonError("needs-column", message, "If one is, name it by heading or number, with --column COLUMN.")

    def _unused_pulse(self, used: set[int]) -> list[Notice]:
        """An unnamed pulse is never taken unasked: an ECG would pass for flow below the cuff."""
        for column, values in self.values.items():
            heading = self.headings[column]
            if column not in used and heading.role is None and is_pulsing(values):
                message = (
                    f"Nothing says what {describe(column, heading)} is, so it was not used. "
                    f"Add --column distal={column + 1} if it is a pulse sensor below the cuff."
                )
                return [Notice(UNUSED_COLUMN, message)]
        return []


def _may_be_cuff(heading: Heading) -> bool:
    return heading.role in (None, ARM) or (heading.unit == "bpm" and heading.role != TIME)


def _listed(columns: Sequence[int], headings: Sequence[Heading]) -> str:
    more = f" and {len(columns) - _LISTED_COLUMNS} more" if len(columns) > _LISTED_COLUMNS else ""
    return ", ".join(describe(column, headings[column]) for column in columns[:_LISTED_COLUMNS]) + more


def _find(headings: Sequence[Heading], name: str) -> int:
    """By number, by the whole heading, or by words that only one heading has."""
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(headings):
        return int(name) - 1
    wanted = words(name)
    texts = [words(heading.text) for heading in headings]
    exact = [index for index, heading in enumerate(headings) if heading.text == name]
    alike = [index for index, text in enumerate(texts) if wanted and text == wanted]
    partial = [index for index, text in enumerate(texts) if wanted and set(wanted) <= set(text)]
    matches = exact or alike or ([] if name.isdecimal() else partial)
    if len(matches) == 1:
        return matches[0]
    problem = "fits several columns:" if matches else "fits no column. The file has"
    message = f'--column "{name}" {problem} {_listed(matches or range(len(headings)), headings)}.'
    raise BpmonError("needs-column", message, "Give one of these, by name or number.")
