"""Where tasks run: on this machine, in a queue's jobs, or on a cluster that is already there."""
