"""The patch engine: for each patch of a target, find a similar patch in some source pictures.

`patchmatch` finds a nearest-neighbour field on uint8 `features`, through which `voting` copies or
averages full-precision pictures. `search_and_vote` runs the two in turns.

Three searches serve what small, whole patches cannot:
`fft_search` for large blocks, `sparse_search` for the surroundings of a disocclusion, and
`template_search` for a partly occluded object.
"""
