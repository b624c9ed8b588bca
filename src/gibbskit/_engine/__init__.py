"""The one driver: streams, warm-up, thinning, threads, interrupts and progress."""
