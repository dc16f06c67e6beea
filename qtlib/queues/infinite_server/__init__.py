"""The M(t)/G/∞ queue, in which nobody waits. Start with `model`."""
