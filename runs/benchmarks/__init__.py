"""Speed, side by side with AUTO-07p: `python -m runs.benchmarks`."""
