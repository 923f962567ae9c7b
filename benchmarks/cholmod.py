"""Prints the seconds of CHOLMOD's supernodal factorisation of a saved matrix, once it is ordered.

CHOLMOD is under the GPL, so this runs in a Python of its own, which has scikit-sparse 0.4.
Version 0.5 turns the factor into a simplicial one, and is then many times slower.
"""

import sys
import time

from scipy import sparse
from sksparse.cholmod import analyze

matrix = sparse.csc_matrix(sparse.tril(sparse.load_npz(sys.argv[1])))
times = []
for order in ("amd", "metis", "nesdis"):
    factor = analyze(matrix, mode="supernodal", ordering_method=order)
    for _ in range(int(sys.argv[2])):
        started = time.perf_counter()
        factor.cholesky_inplace(matrix)
        times.append(time.perf_counter() - started)
print(min(times))
