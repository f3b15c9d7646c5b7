"""The flows behind the make targets: lint, proofs, mutation, sign-off, synthesis and benchmarks."""
