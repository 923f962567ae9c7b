"""Shortest-path trees as columns: what `paths` and `column_generation` both build on.

A bundle is a few pairs of one origin. A column routes a whole bundle on one tree, and leaves out
the pairs that are not worth their distance. A bundle's flow is a convex mixture of its columns.
Origins are dealt into chunks, each of which owns its columns, so that threads share nothing.
"""
