"""Many points at once: kernels, scheduling, checkpoints and clusters."""
