"""Queues with any interarrival distribution: GI/M/c, GI/G/1 and GI/G/c."""
