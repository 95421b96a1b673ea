"""Speed and memory, beside the targets. Run all with `python -m benchmarks`, or name some."""
