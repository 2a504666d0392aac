"""The consensus package."""
