"""Texturing many mesh files, in local processes or on Dask."""
