# @package _global_
# The Laplacian solvers alone: on easy systems, and as the conductances spread over many decades.
experiment_name: laplacian_alone
eps: 1e-6
time_limit: 5

hydra:
  sweeper:
    params:
      replay: kmp/laplacian,interior_point/laplacian
      laplacian: cholesky,approx_chol,amg
