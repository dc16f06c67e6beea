"""The M/G/1 queue and its relatives. Start with `model`."""
