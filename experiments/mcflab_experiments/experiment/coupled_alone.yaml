# @package _global_
# The coupled solvers alone: on the paper's matrices, and as their condition number grows.
experiment_name: coupled_alone
eps: 1e-6
time_limit: 3

hydra:
  sweeper:
    params:
      replay: kmp/coupled,interior_point/coupled
      coupled: cg,chebyshev,direct
