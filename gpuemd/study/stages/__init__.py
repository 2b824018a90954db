"""The stages of a pipeline. Each is a table of the study file that can also do its job.

Steps that need no labels are done trial by trial, with the decomposition. Steps that learn are
estimators, which are made anew for each split.
"""
