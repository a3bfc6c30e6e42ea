"""The power spectrum of one second, in 16 lanes at once."""

import numpy as np

from ictal.config import RATE
from ictal.features.lanes import kernel, load, store

HALF = RATE // 2
COS = np.cos(np.pi * np.arange(HALF) / HALF).astype(np.float32)
SIN = np.sin(np.pi * np.arange(HALF) / HALF).astype(np.float32)
BIT_REVERSED = np.array([int(f"{k % HALF:0{HALF.bit_length() - 1}b}"[::-1], 2) for k in range(HALF + 1)])


@kernel
def one_sided_power(second: np.ndarray, power: np.ndarray) -> None:
    """Writes |DFT|² at 0 to 128 Hz to `power`, doubled between the two ends. It overwrites `second`."""
    # Even and odd samples are the real and imaginary parts of a complex transform of half the length.
    reach = RATE // 2
    while reach >= 2:
        for offset in range(0, reach, 2):
            turn = offset * (HALF // reach)
            cos, sin = COS[turn], SIN[turn]
            for a in range(offset, RATE, 2 * reach):
                b = a + reach
                a_re, a_im, b_re, b_im = load(second, a), load(second, a + 1), load(second, b), load(second, b + 1)
                re, im = a_re - b_re, a_im - b_im
                store(second, a, a_re + b_re)
                store(second, a + 1, a_im + b_im)
                store(second, b, re * cos + im * sin)
                store(second, b + 1, im * cos - re * sin)
        reach //= 2
    for k in range(HALF // 2 + 1):
        a, b = 2 * BIT_REVERSED[k], 2 * BIT_REVERSED[HALF - k]
        a_re, a_im, b_re, b_im = load(second, a), load(second, a + 1), load(second, b), load(second, b + 1)
        even_re, even_im, odd_re, odd_im = a_re + b_re, a_im - b_im, a_im + b_im, b_re - a_re
        re, im = odd_re * COS[k] + odd_im * SIN[k], odd_im * COS[k] - odd_re * SIN[k]
        scale = 0.5 if k else 0.25
        store(power, k, ((even_re + re) * (even_re + re) + (even_im + im) * (even_im + im)) * scale)
        store(power, HALF - k, ((even_re - re) * (even_re - re) + (even_im - im) * (even_im - im)) * scale)
