"""A validation study: many results against their references, by method and by group."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct

from bpmon.analysis.pipeline import category
from bpmon.model.estimates import Methods, Pressures
from bpmon.model.events import Notice
from bpmon.model.result import Reference, Result, Status
from bpmon.validation.agreement import Agreement, Pair, agreement
from bpmon.validation.asymmetry import Asymmetry, Shape, asymmetry

SCHEMA = 1
HEADLINE = "headline"
METHODS = (HEADLINE, *Methods.__struct_fields__)
QUANTITIES = ("sbp", "map", "dbp", "hr")


class MethodReading(Pressures, frozen=True, kw_only=True):
    hr: float | None = None
    uncertainty: Pressures | None = None
    category: str | None = None


class Case(Struct, frozen=True, kw_only=True):
    name: str  # the file, or the measurement's ID
    subject: str | None
    columns: dict[str, str]
    simulated: bool
    status: Status
    reason: Notice | None
    reference: MethodReading | None
    readings: dict[str, MethodReading | None]  # each method that ran; None where it gave no reading


class MethodReport(Struct, frozen=True, kw_only=True):
    tried: int
    read: int
    sbp: Agreement | None
    map: Agreement | None
    dbp: Agreement | None
    hr: Agreement | None
    categories: dict[str, int]
    same_category_percent: float | None  # as the reference's


class Group(Struct, frozen=True, kw_only=True):
    recordings: int
    methods: dict[str, MethodReport]
    envelope: Asymmetry | None


class Report(Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    simulated: bool  # any of the recordings is
    against: str  # "reference", or the method that stands in for it
    overall: Group
    by: dict[str, dict[str, Group]]  # by column, then by its value
    cases: list[Case]


@dataclass(frozen=True)
class StudyEntry:
    """A result as it enters the study."""

    name: str
    subject: str | None
    columns: dict[str, str]
    reference: Reference | None
    result: Result


def study(entries: Sequence[StudyEntry], compare: tuple[str, str] | None, by: Sequence[str], envelope: bool) -> Report:
    """With `compare`, its first method is judged against its second in place of the references."""
    cases = [_case(entry, compare) for entry in entries]

    def group(indices: Sequence[int]) -> Group:
        own = [cases[index] for index in indices]
        return Group(
            recordings=len(own),
            methods={name: _method(own, name) for name in METHODS if any(name in case.readings for case in own)},
            envelope=asymmetry(_shapes([entries[index] for index in indices])) if envelope else None,
        )

    def groups(column: str) -> dict[str, Group]:
        members = defaultdict(list)
        for index, case in enumerate(cases):
            members[case.columns.get(column, "")].append(index)
        return {value: group(members[value]) for value in sorted(members)}

    return Report(
        simulated=any(case.simulated for case in cases),
        against=compare[1] if compare else "reference",
        overall=group(range(len(cases))),
        by={column: groups(column) for column in by},
        cases=cases,
    )


def pairs_of(cases: Sequence[Case], method: str, quantity: str) -> list[Pair]:
    pairs = []
    for case in cases:
        reading = case.readings.get(method)
        measured, reference = getattr(reading, quantity, None), getattr(case.reference, quantity, None)
        if reading and measured is not None and reference is not None:
            pairs.append(Pair(measured, reference, _subject(case), getattr(reading.uncertainty, quantity, None)))
    return pairs


def _subject(of: Case | StudyEntry) -> str:
    """A recording that names no subject is taken to be its own."""
    return f"subject {of.subject}" if of.subject else of.name


def _reading(source: Pressures | Result) -> MethodReading:
    sbp, dbp = source.sbp, source.dbp
    return MethodReading(
        sbp=sbp,
        map=source.map,
        dbp=dbp,
        hr=getattr(source, "hr", None),
        uncertainty=getattr(source, "uncertainty", None),
        category=None if sbp is None or dbp is None else category(round(sbp), round(dbp)),
    )


def _case(entry: StudyEntry, compare: tuple[str, str] | None) -> Case:
    result = entry.result
    readings = {HEADLINE: _reading(result) if result.status == "ok" else None}
    for name, estimate in result.methods.by_name().items():
        usable = estimate.quality != "none" and result.status in ("ok", "no_reading")
        readings[name] = _reading(estimate) if usable else None
    reference = _reading(entry.reference) if entry.reference else None
    if compare:
        readings, reference = {compare[0]: readings.get(compare[0])}, readings.get(compare[1])
    return Case(
        name=entry.name,
        subject=entry.subject,
        columns=entry.columns,
        simulated=result.simulated,
        status=result.status,
        reason=result.reason,
        reference=reference,
        readings=readings,
    )


def _method(cases: Sequence[Case], method: str) -> MethodReport:
    read = [(reading, case.reference) for case in cases if (reading := case.readings.get(method))]
    same = [ours.category == theirs.category for ours, theirs in read if ours.category and theirs and theirs.category]
    found = {
        quantity: agreement(pairs, pressure=quantity != "hr")
        for quantity in QUANTITIES
        if (pairs := pairs_of(cases, method, quantity))
    }
    return MethodReport(
        tried=sum(method in case.readings for case in cases),
        read=len(read),
        sbp=found.get("sbp"),
        map=found.get("map"),
        dbp=found.get("dbp"),
        hr=found.get("hr"),
        categories=dict(Counter(reading.category for reading, _ in read if reading.category)),
        same_category_percent=100 * sum(same) / len(same) if same else None,
    )


def _shapes(entries: Sequence[StudyEntry]) -> list[Shape]:
    return [
        Shape(_subject(entry), (entry.reference and entry.reference.sbp) or entry.result.sbp, entry.result.envelope)
        for entry in entries
        if entry.result.envelope and entry.result.status in ("ok", "no_reading")
    ]
