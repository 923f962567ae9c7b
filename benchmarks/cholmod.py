"""Prints the seconds of CHOLMOD's supernodal factorisation of a saved matrix, once it is ordered.

CHOLMOD is under the GPL, so this runs in a Python of its own, which has scikit-sparse.
"""

import sys
import time

from scipy import sparse
from sksparse.cholmod import cho_factor

matrix = sparse.load_npz(sys.argv[1]).tocsc()
times = []
for order in ("amd", "metis", "nesdis"):
    factor = cho_factor(matrix, order=order, supernodal_mode="supernodal")
    for _ in range(int(sys.argv[2])):
        started = time.perf_counter()
        factor.factorize(matrix)
        times.append(time.perf_counter() - started)
print(min(times))
