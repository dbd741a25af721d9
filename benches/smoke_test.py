"""Check that an installed shadowssa reads files rightly, with the libraries that came with it.

    python benches/smoke_test.py

Flat Antimony needs no libAntimony, and platforms differ in which version of it they get. So this
reads SBML, flat Antimony, and Antimony that only the library can read. It needs no other package.
"""

import math
import sys

from folders import FAULTS

import shadowssa as ssa

RTOL = 1e-3
CASES = [  # the file, its scale, an output and its true mean
    ("copasi_nM_zero_start.xml", "units", "X", 20 * 0.602214076),
    ("net_law_sites.ant", None, "B^2", 81.9),
    ("antimony_2_14.ant", None, "A", 5),
]


def main():
    for name, scale, output, true in CASES:
        model = ssa.load(FAULTS / name, scale=scale)
        found = ssa.steady_state(model, output, rtol=RTOL, seed=1)[output].value
        if not math.isclose(found, true, rel_tol=3 * RTOL):
            sys.exit(f"{name}: the mean of {output} is {found}, not {true}")
        print(f"{name}: the mean of {output} is {found:.5g}, as it should be")


if __name__ == "__main__":
    main()
