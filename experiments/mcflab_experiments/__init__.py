"""Ready-made studies, run as `mcflab run -m +experiment=NAME`."""
