"""Running an operator's steps: to the end for a script, or a little at a time behind the window."""
