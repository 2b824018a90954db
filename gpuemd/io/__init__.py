"""Reading recordings, cutting them into trials, and writing IMFs to files."""
