# @package _global_
# Each round's own measures beside the paper's bounds. On `blown_up` the outer loop takes many rounds.
# On `dual_homed`, Algorithm 1 takes thousands of steps in a round.
defaults:
  - override /instance: dual_homed
  - override /solver: kmp

experiment_name: lemmas
eps: 0.3
max_iterations: 60
time_limit: 60
warm_up: false
solver:
  schedule: theory
instance:
  nodes: 40

hydra:
  sweeper:
    params:
      instance: dual_homed,blown_up
