# @package _global_
# Coupled solves and time against m, k and 1/eps, for the paper's method and the default one.
defaults:
  - override /instance: regions

experiment_name: scaling
time_limit: 40
warm_up: true

hydra:
  sweeper:
    params:
      solver: kmp,splitting
      instance.nodes: 100,400,1600,6400
      instance.commodities: 2,8
      eps: 0.2,0.05
