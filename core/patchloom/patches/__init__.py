"""The patch engine: for each patch of a target, find a like patch in some source pictures.

Matching runs on uint8 features with their weights folded in (`features`). Its result is a field
(`search`), through which full-precision pictures are then copied or averaged (`voting`).
"""
