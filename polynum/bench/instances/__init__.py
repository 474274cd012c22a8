"""What a sweep runs on: random families, the paper's examples and users' models."""
