"""The process: its ranks, threads, caches and progress display."""
