"""The next round of searches: strategies, the value of information, and filling a batch."""
