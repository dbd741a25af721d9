"""Random self-activating genes, started in either mode, against the product formula."""

import argparse
import time
from dataclasses import dataclass

import numpy as np

import shadowssa as ssa


@dataclass(frozen=True)
class HillGene:
    a: float
    k: float
    K: float
    n: int

    def model(self, start: int) -> ssa.Model:
        return ssa.loads(
            f"=> X; a + k*X^{self.n}/(K^{self.n} + X^{self.n}); X => ; X\n"
            f"X = {start}; a = {self.a}; k = {self.k}; K = {self.K}"
        )

    def solution(self) -> tuple[float, dict[str, float]]:
        """The mean and its derivatives. The law is a product of births over deaths."""
        counts = np.arange(int(2 * (self.a + self.k)) + 200, dtype=np.longdouble)
        on = counts**self.n / (self.K**self.n + counts**self.n)
        births = self.a + self.k * on

        def up_to_each_count(terms):
            return np.concatenate([[0], np.cumsum(terms[:-1])])

        logs = up_to_each_count(np.log(births / (counts + 1)))
        law = np.exp(logs - logs.max())
        law /= law.sum()
        mean = law @ counts
        slopes = {"a": 1, "k": on, "K": -self.k * on * (1 - on) * self.n / self.K}
        scores = {name: up_to_each_count(slope / births) for name, slope in slopes.items()}
        return float(mean), {
            name: float(law @ ((counts - mean) * (score - law @ score)))
            for name, score in scores.items()
        }

    def balanced(self) -> "HillGene":
        """With the threshold at which the mean is halfway, so that both modes matter."""
        low, high = 0.05 * self.k, self.k
        for _ in range(30):
            gene = HillGene(self.a, self.k, (low + high) / 2, self.n)
            is_high = gene.solution()[0] > self.a + self.k / 2
            low, high = (gene.K, high) if is_high else (low, gene.K)
        return gene


def drawn(seed: int) -> HillGene:
    random = np.random.default_rng(seed)
    k = float(np.exp(random.uniform(np.log(30), np.log(2000))))
    a = float(np.exp(random.uniform(np.log(0.5), np.log(k / 10))))
    gene = HillGene(a, k, k * random.uniform(0.1, 0.6), int(random.integers(2, 9)))
    return gene.balanced() if seed % 2 else gene


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=200)
    count = parser.parse_args().genes
    errors, slope_errors, missed, began = [], [], 0, time.process_time()
    for seed in range(count):
        gene = drawn(seed)
        mean, slopes = gene.solution()
        for start in (0, int(gene.k)):
            found = ssa.sensitivity(gene.model(start), "X", list(slopes), seed=seed, threads=1)
            pairs = [(found.mean("X"), mean), *((found["X", p], slopes[p]) for p in slopes)]
            missed += sum(not e.reliable or abs(e.value - x) > e.half_width for e, x in pairs)
            errors.append(abs(found.mean("X").value / mean - 1))
            slope_errors += [
                abs(found["X", p].value - slopes[p]) * getattr(gene, p) / mean for p in slopes
            ]
    print(f"{count} genes from both modes, in {time.process_time() - began:.0f} s of CPU time")
    print(f"Largest relative error of a mean: {max(errors):.1e}")
    print(f"Largest error of an elasticity: {max(slope_errors):.1e}")
    print(f"Numbers that are unreliable or outside their intervals: {missed}")


if __name__ == "__main__":
    main()
