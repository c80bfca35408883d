"""The object's surface, from its photos: a fusion of silhouettes and stereo, then refined."""
