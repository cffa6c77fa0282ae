"""The benchmark. Each part runs ours and its baselines in turn, and checks what it timed."""
