"""Making the manual's pictures of results. docs/credits.md names the photographs."""
