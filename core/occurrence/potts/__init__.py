"""The hidden Potts field, as Peyrard et al. (2013) published it: fitting and inference."""
