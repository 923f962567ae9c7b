# @package _global_
# Coupled solves and time against m, k and 1/eps, under both schedules.
defaults:
  - override /instance: regions
  - override /solver: kmp

experiment_name: scaling
time_limit: 70
warm_up: true

study:
  size: small
  k: 2
  eps: 0.2
  adaptive:
    nodes: {tiny: 100, small: 400, medium: 1600, large: 6400}
    k: ${study.k}
    eps: ${study.eps}
  # The paper's steps finish only on small inputs. With one commodity the outer loop has nothing
  # to learn, so these runs measure Algorithm 1. Jobs that come out alike run once.
  theory:
    nodes: {tiny: 25, small: 49, medium: 100, large: 196}
    k: 1
    eps: 0.2

eps: ${study.${solver.schedule}.eps}
instance:
  nodes: ${study.${solver.schedule}.nodes.${study.size}}
  commodities: ${study.${solver.schedule}.k}

hydra:
  sweeper:
    params:
      solver.schedule: adaptive,theory
      study.size: tiny,small,medium,large
      study.k: 2,8
      study.eps: 0.2,0.03
      seed: 0,1
