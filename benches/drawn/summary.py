"""The study's tables, and the criteria that it must meet."""

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

from .problems import SETS, entries
from .rows import FORMS, KINDS, Row

WORST_MISS = 3
LEAST_COVERED = 0.93
LEAST_RELIABLE = 100  # of the means of the shared circuits with a reporter

_COLUMNS = ["Numbers", "Reliable", "Promised", "Covered", "Worst miss", "Errors"]


def wrong(rows: list[Row]) -> list[str]:
    """The criteria that each number must meet alone, and so any slice of the study."""
    solvable = [r for r in rows if (r.set, r.form) == ("shared", "bare") and r.kind != "wide steps"]
    inexact = [row for row in solvable if not _exact(row)]
    return [
        *dict.fromkeys(f"{_title(row)} raised {row.error}" for row in rows if row.error),
        *(_miss(row) for row in rows if row.promised and row.miss > WORST_MISS),
        *(f"{_title(row)}: {row.quantity} is not exact." for row in inexact if not row.error),
    ]


def failures(rows: list[Row]) -> list[str]:
    """Every criterion that these rows break. That on reliable means needs all of its circuits."""
    found = wrong(rows)
    for kind in KINDS:
        promised = [row for row in rows if row.kind == kind and row.promised]
        if promised and (share := _covered(promised)) < LEAST_COVERED:
            found.append(f"Only {share:.1%} of the promised {kind} cover.")
    shared = [r for r in rows if (r.set, r.kind, r.form) == ("shared", "means", "reporter")]
    reliable = sum(row.reliable for row in shared)
    if len(shared) == len(entries("shared")) and reliable < LEAST_RELIABLE:
        found.append(f"Only {reliable} of the shared means with a reporter are reliable.")
    return found


def report(rows: list[Row]) -> str:
    """Markdown. Coverage and misses, in half-widths, are those of the promised intervals."""
    rows = sorted(rows, key=_place)
    by_evidence = sorted(rows, key=lambda row: row.evidence or "none")
    misses = sorted((r for r in rows if r.promised and r.miss > 2), key=lambda row: -row.miss)
    parts = [
        _table(["Set", "Kind", "Model"], rows, lambda row: (row.set, row.kind, _model(row))),
        _table(["Evidence", "Kind"], by_evidence, lambda row: (row.evidence or "none", row.kind)),
        _listed("Misses of over two half-widths", [_miss(row) for row in misses]),
        _listed("Broken criteria", failures(rows)),
    ]
    return "\n\n".join(parts)


def _place(row: Row) -> tuple[int, ...]:
    return SETS.index(row.set), KINDS.index(row.kind), FORMS.index(row.form), row.coupled


def _model(row: Row) -> str:
    return f"coupled {row.form}" if row.coupled else row.form


def _exact(row: Row) -> bool:
    """A build that gives no evidence can only be asked to be reliable."""
    return row.reliable and row.evidence in ("exact", None)


def _covered(promised: list[Row]) -> float:
    return fmean(row.miss <= 1 for row in promised)


def _table(titles: list[str], rows: list[Row], labels: Callable[[Row], tuple[str, ...]]) -> str:
    groups = defaultdict(list)
    for row in rows:
        groups[labels(row)].append(row)
    lines = [[*titles, *_COLUMNS], ["---"] * len(titles) + ["--:"] * len(_COLUMNS)]
    lines += [[*label, *_cells(group)] for label, group in groups.items()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _cells(rows: list[Row]) -> list[int | str]:
    promised = [row for row in rows if row.promised]
    return [
        len(rows),
        sum(row.reliable for row in rows),
        len(promised),
        f"{_covered(promised):.1%}" if promised else "",
        f"{max(row.miss for row in promised):.3g}" if promised else "",
        sum(row.error is not None for row in rows),
    ]


def _title(row: Row) -> str:
    return f"{row.name} ({row.kind}, {_model(row)})"


def _miss(row: Row) -> str:
    grounds = ", ".join(filter(None, [row.evidence, *row.warnings]))
    return (
        f"{_title(row)}: `{row.quantity}` is {row.value:.9g} ± {row.half_width:.2g} and should be "
        f"{row.truth:.9g}, {row.miss:.3g} half-widths off{f' ({grounds})' if grounds else ''}."
    )


def _listed(title: str, items: list[str]) -> str:
    return (
        "\n".join([f"{title}:\n", *(f"- {item}" for item in items)]) if items else f"{title}: none."
    )
