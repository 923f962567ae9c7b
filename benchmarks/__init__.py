"""`make bench`: the default solvers against their peers, and as inputs grow."""
