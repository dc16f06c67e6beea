"""The queueing models, in a sub-package for each family. `base` has what they share."""
