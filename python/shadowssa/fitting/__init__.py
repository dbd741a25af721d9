"""Fitting a model to counts in single cells."""

from .call import fit

__all__ = ["fit"]
