"""log(1 + x) in plain arithmetic. A loop that calls the C library's cannot use vector instructions."""

import math

import numpy as np

from agents.jit.compiled import compiled

_MANTISSA_BITS = 52
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN_2 = math.log(2)


@compiled
def log1p(x: float) -> float:
    """For a finite x >= 0, to a relative 1e-15.

    With 1 + x = 2^e m and m near 1, log(m) is 2 artanh(s) for s = (m - 1) / (m + 1), whose series falls fast.
    """
    bits = np.float64(1 + x).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> _MANTISSA_BITS
    excess = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64) - 1 if exponent > 0 else x
    s = excess / (2 + excess)
    z = s * s
    z2 = z * z
    low = 1 + z * (1 / 3) + z2 * (1 / 5 + z * (1 / 7) + z2 * (1 / 9 + z * (1 / 11)))
    high = 1 / 13 + z * (1 / 15) + z2 * (1 / 17 + z * (1 / 19))
    return float(np.int32(exponent) * _LN_2 + 2 * s * (low + z2 * z2 * z2 * high))
