"""The things to ask of a model."""

from collections.abc import Iterable
from typing import Any

from . import _core, arguments
from .model import Model
from .options import Controls, Difference, Method, Precision
from .progress import Progress
from .results import Distributions, Firings, Means, Paths, Sensitivities
from .running import check_model, chosen_outputs, given_or, run
from .shadow import Shadow


def steady_state(
    model: Model,
    outputs: str | Iterable[str] | None = None,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    time: float | None = None,
    burn_in: float | None = None,
    replicas: int | None = None,
    batches: int | None = None,
    shadow: Shadow = "auto",
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Means:
    """Estimate stationary means and statistics, with confidence intervals.

    Args:
        model: The reaction network.
        outputs: One expression or several, such as "R", "S*R" or "R > 200". Species are counts.
            A reaction's name is its flux. An output may also be arithmetic on the statistics
            mean, var, sd, cv, fano, cov and corr, such as "fano(R)" or "mean(S*R)/mean(S)".
            By default, the observables of a BioNetGen network, and every species that changes
            and is in a rate law.
        rtol: Run until each half-width is at most `atol + rtol * abs(value)`. 1e-3 by default.
        atol: See `rtol`. Give it when a value may be 0.
        time: A fixed run in place of a tolerance: model time after burn-in, summed over replicas.
        burn_in: Model time to discard at the start. Chosen from the data unless given.
        replicas: The number of trajectories. Chosen from the data unless given.
        batches: The number of batches behind the intervals. Chosen from the data unless given.
        shadow: The shadow function: "auto", None for a plain average, a `Basis` or a `Truncation`.
        confidence: The level of the intervals.
        seed: Fixes the result, whatever `threads` is. Fresh and reported unless given.
        threads: All cores by default.
        progress: Whether to show a progress line; by default, at a terminal or in a notebook.
            A function is called instead, with the phase, the fraction done and the firings.
        max_events: A budget of firings. The default is about a minute's work on one core.
        timeout: A budget in seconds, on all threads, which takes the place of that default.
            Running out of either budget returns what there is, marked not reliable.

    Returns:
        An `Estimate` for each output, indexed by its text. Check its `reliable`.

    Raises:
        ModelError: An output or a setting is unusable.
        SimulationError: The run reached a state in which the model makes no sense.
        KeyboardInterrupt: On Ctrl-C. Its `partial` is the result so far, or None.
    """
    subjects = {"outputs": chosen_outputs(model, outputs)}
    precision = Precision(rtol, atol, time, burn_in, replicas, batches, shadow, confidence)
    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Means, _core.steady_state, model, subjects, precision._asdict(), controls)


def sensitivity(
    model: Model,
    outputs: str | Iterable[str] | None = None,
    parameters: str | Iterable[str] | None = None,
    *,
    method: Method = "auto",
    step: float | None = None,
    difference: Difference = "central",
    rtol: float | None = None,
    atol: float | None = None,
    time: float | None = None,
    burn_in: float | None = None,
    replicas: int | None = None,
    batches: int | None = None,
    shadow: Shadow = "auto",
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Sensitivities:
    """Estimate the derivatives of stationary means and statistics with respect to parameters.

    Args:
        parameters: One name or several. By default, all of `model.parameters`. A species stands
            for its initial amount. By a total amount or a copy number, the result is a difference
            of whole molecules.
        method: "poisson" takes every derivative from one run, and "wide" from one run in which
            each replica has other parameter values. "cfd" (coupled paths) and "crn" (common
            random numbers) take finite differences. "auto" chooses for each parameter.
        step: The relative step of a finite difference. By default 0.01, or 0.12 for "wide", and
            less if its bias would be past the tolerance.
        difference: Whether a finite difference is "central" or "forward".
        rtol: Run until each half-width of `p * d mean / dp` is at most `atol + rtol * abs(mean)`.
            So it is, near enough, the half-width of the elasticities. 1e-2 by default.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        A result `s` with `s[output, parameter]`, `s.elasticity(output, parameter)` and
        `s.mean(output)`, each an `Estimate`.
    """
    subjects = {"outputs": chosen_outputs(model, outputs)}
    subjects["parameters"] = given_or("parameters", parameters, model.parameters)
    precision = Precision(rtol, atol, time, burn_in, replicas, batches, shadow, confidence)
    settings = {**precision._asdict(), "method": method, "step": step, "difference": difference}
    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Sensitivities, _core.sensitivity, model, subjects, settings, controls)


def distribution(
    model: Model,
    outputs: str | Iterable[str] | None = None,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    time: float | None = None,
    burn_in: float | None = None,
    replicas: int | None = None,
    batches: int | None = None,
    shadow: Shadow = "auto",
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Distributions:
    """Estimate the stationary distribution of each output, with confidence intervals.

    Where a truncation fits, it is exact and has a probability for every count.

    Args:
        rtol: Run until the half-width of each probability `P` is at most `atol + rtol * P`.
            1e-3 by default.
        atol: The same as `rtol` by default, so that the tails do not hold up the run.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        A result `d` in which `d["S"]` has the arrays `values` and `probabilities`, and `d["S"][3]`
        is the `Estimate` of P(S = 3). With one output, `d` itself serves for `d["S"]`.
    """
    subjects = {"outputs": chosen_outputs(model, outputs)}
    precision = Precision(rtol, atol, time, burn_in, replicas, batches, shadow, confidence)
    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Distributions, _core.distribution, model, subjects, precision._asdict(), controls)


def simulate(
    model: Model,
    times: float | Iterable[float],
    outputs: str | Iterable[str] | None = None,
    *,
    replicas: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Paths:
    """Simulate exact time courses, which start from the initial state at time 0.

    Args:
        times: When to record, in ascending order. They do not affect the path that a seed gives.
        outputs: One expression or several. By default, every species; one that is in no rate law,
            such as a dummy source, then only tallies firings and may go below zero.
        replicas: The number of independent paths.
        max_events: A budget of firings; none by default.
        timeout: A budget in seconds. Values that a budget cuts off are NaN.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        A result in which `paths[output]` is an array of replicas by times.
    """
    check_model(model)
    subjects: dict[str, list[str] | list[float]] = {
        "outputs": given_or("outputs", outputs, model.species),
        "times": arguments.numbers("times", times),
    }

    def estimator(network: _core.Network, names: list[str], *rest: Any) -> "_core.Paths":
        return _core.simulate(network, None if outputs is None else names, *rest)

    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Paths, estimator, model, subjects, {"replicas": replicas}, controls)


def firings(
    model: Model,
    until: float,
    outputs: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Firings:
    """Simulate one exact path from the initial state, and keep every firing.

    A path holds at most 2^27 values: a time, a reaction and each output, for every row.

    Args:
        until: The time at which the path ends.
        outputs: One expression or several. By default, every species.
        threads: Has no effect, since one path runs on one core.
        max_events: A budget of firings; none by default.
        timeout: A budget in seconds. Running out of either returns the path so far, not reliable.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        A result with the arrays `path.times`, `path.reactions` and `path[output]`, all of one
        length. The first row is the state at time 0, and each further row is the state just after
        a firing, or after an event that the time set off.
    """
    check_model(model)
    subjects = {
        "outputs": given_or("outputs", outputs, model.species),
        "until": arguments.number("until", until),
    }

    def estimator(network: _core.Network, names: list[str], *rest: Any) -> "_core.Firings":
        return _core.firings(network, None if outputs is None else names, *rest)

    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Firings, estimator, model, subjects, {}, controls)
