# @package _global_
# Jacobi beside two built-in Laplacian solvers.
defaults:
  - override /instance: regions

experiment_name: jacobi
eps: 0.01
instance:
  graph: expander

hydra:
  sweeper:
    params:
      laplacian: jacobi,cholesky,approx_chol
