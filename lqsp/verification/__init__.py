"""The papers' claims, each an executable comparison."""
