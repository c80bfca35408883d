"""Free viewpoints from a few photos.

`carve` runs the stages `prepare`, `domain` and `fit`. `view` runs `render`. A mesh takes the stages
`surface` and `mesh`.

The methods `photo-hull` and `sawada` follow Sawada, Takahashi and Fujimoto, "High-quality
free-viewpoint image generation from multi-view images using texture synthesis" (in Japanese).
"""
