"""Yeo-Johnson by its textbook formulas, in as many digits as they need."""

from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext

import numpy as np


def _precise():
    return localcontext(prec=160, Emax=MAX_EMAX, Emin=MIN_EMIN)


def _signed_log(x):
    return (1 + abs(Decimal(x))).ln().copy_sign(Decimal(x))


def _powers(values, lambda_):
    """Without the constant -1 / lambda where all values share it, since it would take any
    number of digits."""
    has_one_sign = min(values) >= 0 or max(values) < 0
    powers = []
    for x in values:
        exponent = Decimal(lambda_) - (0 if x >= 0 else 2)
        powers.append(((exponent * _signed_log(x)).exp() - (not has_one_sign)) / exponent)
    return powers


def _moments(values):
    mean = sum(values) / len(values)
    return mean, (sum((value - mean) ** 2 for value in values) / len(values)).sqrt()


def log_likelihood(column, lambda_):
    with _precise():
        _, deviation = _moments(_powers(column, lambda_))
        mean_log = sum(map(_signed_log, column)) / len(column)
        return (Decimal(lambda_) - 1) * mean_log - deviation.ln()


def standardised(column, lambda_, new=()):
    """The column's values and then the new ones, each rounded to a double only at the end."""
    with _precise():
        powers = _powers([*column, *new], lambda_)
        mean, deviation = _moments(powers[: len(column)])
        return np.array([float((power - mean) / deviation) for power in powers])
