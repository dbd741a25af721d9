"""What the benchmarks share: the command line, clocks, peak memory and Markdown tables."""

import argparse
import multiprocessing
import os
import platform
import re
import resource
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from pathlib import Path

from folders import REFERENCE, ROOT

import shadowssa as ssa

OUT = ROOT / "benches" / "out"


def main(description, sections, packages=()):
    """Run the sections that the command line names. Each takes `quick`."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    by_name = {section.__name__: section for section in sections}
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(by_name)}; all by default")
    parser.add_argument("--quick", action="store_true", help="short runs, to try the script")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in by_name]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(by_name)}")
    # The tables show these warnings, where they matter.
    warnings.simplefilter("ignore", ssa.ReliabilityWarning)
    versions = [f"Python {platform.python_version()}", f"shadowssa {ssa.__version__}"]
    versions += [f"{name} {_version(name)}" for name in ("numpy", *packages)]
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}.")
    print(f"{', '.join(versions)}.")
    if options.quick:
        print("Quick run: too short for the figures to be quoted.")
    for name in options.sections or by_name:
        by_name[name](options.quick)


def _version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def is_picked(name):
    """Whether the regular expression in the environment's MODELS, if any, finds this name."""
    return bool(re.search(os.environ.get("MODELS", ""), name))


def load_quietly(path, scale=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ssa.ModelWarning)  # mostly of amounts that are rounded
        return ssa.load(path, scale=scale)


def table(title, method, rows):
    """Print `rows`, each a mapping from column to cell, under a title and the method."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[cell(row.get(column, "")) for column in columns] for row in rows]
    print(f"\n## {title}\n\n{method}\n")
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}"
    return str(value).replace("|", "\\|")


def interval(value, half_width, digits=5):
    return f"{value:.{digits}g} ± {half_width:.2g}"


def warning_codes(*results):
    codes = {warning.code for result in results for warning in result.warnings}
    return ", ".join(sorted(codes)) or "none"


def elasticity_error(result):
    """The largest distance of a two-gene elasticity from its true value."""
    truths = REFERENCE["two_gene"]["elasticities"]
    return max(abs(result.elasticity("pAB", name).value - truths[name]) for name in truths)


def cpu_clock():
    """CPU seconds of this process and its finished children, where GillesPy2 does its work."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(function, *args, clock=cpu_clock, **keywords):
    """The seconds that a call takes, and what it returns."""
    start = clock()
    result = function(*args, **keywords)
    return clock() - start, result


def best_of(repeats, function, *args, **keywords):
    """The quickest of several `timed` calls."""
    return min((timed(function, *args, **keywords) for _ in range(repeats)), key=lambda run: run[0])


def one_thread(estimator, *args, seed=1, **keywords):
    return estimator(*args, seed=seed, threads=1, progress=False, **keywords)


def over_seeds(seeds, estimator, *args, **keywords):
    """The median seconds of a call on one thread, from seeds 1 to `seeds`, and each result."""
    runs = [timed(one_thread, estimator, *args, seed=i + 1, **keywords) for i in range(seeds)]
    return statistics.median(seconds for seconds, _ in runs), [result for _, result in runs]


def peak_megabytes(function, *args, **keywords):
    """The peak resident memory of a fresh Python process that makes one call. Needs Linux."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as child:
        return child.submit(_peak_after, function, args, keywords).result()


def _peak_after(function, args, keywords):
    function(*args, **keywords)
    # Unlike ru_maxrss, this does not start from the parent's peak.
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return int(kibibytes) * 1024 / 1e6
