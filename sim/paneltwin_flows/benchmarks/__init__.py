"""Speed and memory benchmarks, reported as ratios within one run."""
