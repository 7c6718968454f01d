"""One script for each paper, on synthetic data: `python -m examples.leccadito [URL]` against a running service."""
