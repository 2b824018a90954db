"""Stages of a user's own: estimators and feature functions, as objects or by `import`."""
