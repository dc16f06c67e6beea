"""Distributions that a solver computes, and those solvers."""
