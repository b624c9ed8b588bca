"""The algorithms: state, sweep and record. They know nothing of threads, storage or names."""
