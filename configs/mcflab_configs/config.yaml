# The keys and their defaults are in `settings`, and in each plugin's dataclass.
defaults:
  - settings
  - instance: topohub
  - solver: auto  # one that suits the instance
  - outer: _default_  # the group's default, unless the solver names its own
  - energy: _default_
  - capacitated: _default_
  - coupled: _default_
  - laplacian: _default_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null
  job:
    chdir: false
  run:
    dir: ${oc.env:MCFLAB_HOME,mcflab-runs}/jobs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${oc.env:MCFLAB_HOME,mcflab-runs}/jobs/${now:%Y-%m-%d_%H-%M-%S_%f}
