"""One layer alone: saving the inputs that it gets in a solve, and measuring a plugin on them."""
