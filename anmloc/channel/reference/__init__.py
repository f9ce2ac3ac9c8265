"""The paper's own estimator and its baseline, to compare `anm` with."""
