"""Whether promised intervals hold on problems that were drawn, and not chosen.

    python benches/drawn_study.py [--jobs 2] [--set first] [--kind means] ["toggle" "queue 6" ...]

A name is that of a problem or of a motif. Each result is added to a file as it comes, and calls
that the file holds are not made again. So give each build a file of its own. The exit code is 1 if
the chosen calls break a criterion of `drawn/summary.py`, or if some have no result yet.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from drawn import problems, rows, summary
from drawn.calls import Call, calls_of, run
from drawn.problems import Entry


def command_line() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", help="problems or motifs; all by default")
    add("--set", action="append", choices=problems.SETS, help="may be repeated")
    add("--kind", action="append", choices=rows.KINDS, help="may be repeated")
    add("--form", choices=rows.FORMS, help="only bare circuits, or only those with a reporter")
    add("--seed", type=int, default=1, help="of the simulations; the problems stay the same")
    add("--jobs", type=int, default=1, help="processes, of one thread each")
    add("--results", type=Path, default=problems.OUT / "results.jsonl", help="the file of rows")
    add("--summary", action="store_true", help="sum up the file, and run nothing")
    add("--show", metavar="NAME", help="print a problem's Antimony, with its reporter unless bare")
    return parser


def is_named(entry: Entry, name: str) -> bool:
    return name in (entry.name, entry.name.rpartition(" ")[0])


def show(entry: Entry, bare: bool) -> None:
    problem = problems.problem(entry)
    print(f"# The mean of {problem.output if bare else 'M'} is {problem.mean!r}.")
    print(problem.circuit if bare else problem.with_reporter, end="")


def run_all(calls: list[Call], results: Path, jobs: int) -> None:
    pool = ProcessPoolExecutor(jobs)
    try:
        for done, future in enumerate(as_completed([pool.submit(run, call) for call in calls]), 1):
            found = future.result()
            rows.append(results, found)
            row = found[0]
            print(f"{done}/{len(calls)} {row.name}, {row.kind}, {row.form}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments: list[str] | None = None) -> int:
    parser = command_line()
    options = parser.parse_args(arguments)
    entries = [entry for name in options.set or problems.SETS for entry in problems.entries(name)]
    names = [options.show] if options.show else options.names
    for name in names:
        if not any(is_named(entry, name) for entry in entries):
            parser.error(f"no problem or motif is named {name!r}")
    entries = [e for e in entries if not names or any(is_named(e, name) for name in names)]
    calls = {
        call.key: call
        for entry in entries
        for call in calls_of(entry, options.seed)
        if call.kind in (options.kind or rows.KINDS) and options.form in (None, call.form)
    }
    if not calls:
        parser.error("the study has no such call")
    if options.show:
        show(entries[0], options.form == "bare")
        return 0
    if not options.summary:
        done = {row.key for row in rows.read(options.results)}
        run_all([calls[key] for key in calls if key not in done], options.results, options.jobs)
    found = [row for row in rows.read(options.results) if row.key in calls]
    seconds = {row.key: row.seconds for row in found}
    print(summary.report(found))
    print(f"\n{len(seconds)} of {len(calls)} calls, in {sum(seconds.values()):.0f} s of CPU time.")
    return int(bool(summary.failures(found)) or len(seconds) < len(calls))


if __name__ == "__main__":
    sys.exit(main())
