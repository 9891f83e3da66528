"""One file an algorithm, named by its id: `run(job)` reads, calls `core` and writes."""
