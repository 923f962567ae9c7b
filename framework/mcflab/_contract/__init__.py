"""What `mcflab.testing` checks, and the independent truths that it checks against."""
