"""The online package."""
