"""Sifting on a GPU, while the node's cores do everything else.

A task that sifts is done in three steps. A core writes its trials to a scratch file (`staging`).
The process that owns the GPU sifts the files of many tasks as one batch (`sifting`). A core then
measures and stores the result (`staging` again). The driver keeps both sides busy (`queue`), for
the methods that it has found the GPU to be faster at (`placement`).
"""
