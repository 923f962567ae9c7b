# One job array. Set hydra.launcher.partition and the like on the command line.
defaults:
  - submitit_slurm
  - _self_

name: mcflab
array_parallelism: 16  # jobs that run at once
cpus_per_task: 2
mem_gb: 8
timeout_min: 90  # leave room beyond time_limit, or SLURM ends the job first
