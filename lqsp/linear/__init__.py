"""The linear package."""
