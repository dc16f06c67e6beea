"""Queues with Poisson arrivals and exponential service times."""
