"""The stages of a pipeline. Each is a table of the study file that can also do its job.

Whatever needs no labels is done trial by trial, beside the decomposition. Whatever learns is an
estimator, made anew for each split.
"""
