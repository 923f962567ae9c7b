"""`make bench`: the speed of `splitting` against its peers, and as inputs grow."""
