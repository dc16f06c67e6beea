"""Sample paths of Markov, semi-Markov and piecewise-linear processes."""
